"""Write `report.html`, and its tables and figures as files. Other packages use `writer` alone.

`summary` gathers what the page says about a launch, `result_tables` and `fold_tables` lay out its
tables, and `page.html` is its Jinja template.
"""
