"""Find the detector that a launch name, a run id or a path stands for.

Other packages may use `detectors`.
"""
