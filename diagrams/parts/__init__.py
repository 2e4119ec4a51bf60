"""The bundled subsystems, as YAML files."""
