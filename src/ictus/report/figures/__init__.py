"""Draw figures with matplotlib. Each drawing function returns a `Figure`, or None if it has no use.

Other packages use `gallery` (all the figures of a trial), and the modules behind a `--plot` flag:
`onsets`, `timeline` and `paired_scores`. `style` gives all figures one look, and `captions` says
what each shows. `eeg_page` and `input_axes` are parts that several figures share.
"""
