"""Lines of text, or a sheet's rows -> the cells of each vector."""
