"""Present a launch to a reader: in the terminal, as a page, and as a paper's tables and figures.

Nothing here changes a result. Other packages may use:

- `comparison`: one table of several methods, with paired tests (`ictus compare`);
- `page.writer`: the HTML report (`ictus report`), whose Methods section `methods` writes;
- `figures.gallery`, `figures.onsets` and `figures.timeline`: figures;
- `headline` and `metric_terms`: what the terminal says about a result.

`stats` holds the confidence intervals and the tests that the page and the comparison share.
"""
