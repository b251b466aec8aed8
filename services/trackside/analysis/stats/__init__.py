"""Statistics on a data folder or any table. All but `data` need the `analysis` extra."""
