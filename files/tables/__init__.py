"""Tables, in text or in a spreadsheet, that hold points, grids or profiles."""
