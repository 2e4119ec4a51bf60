"""The bundled diagrams, as YAML files."""
