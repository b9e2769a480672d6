"""The mathematics: plain functions on float64 arrays, free of MNE and matplotlib."""
