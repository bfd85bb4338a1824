"""Results on disk: `runs` writes them, and `report` reads them."""
