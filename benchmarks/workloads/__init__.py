"""Each module states one problem, in every simulator."""
