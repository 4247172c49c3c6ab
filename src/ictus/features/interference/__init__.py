"""Recognise signal that does not come from the brain: steady rhythms and calibration waves."""
