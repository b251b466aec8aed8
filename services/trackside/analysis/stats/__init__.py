"""Statistics on a data folder or any table. All but `data` and `formula` need the `analysis` extra."""
