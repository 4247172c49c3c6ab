"""Write `report.html`: its summary, tables and Methods section."""
