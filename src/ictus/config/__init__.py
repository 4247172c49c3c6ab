"""Turn overrides and config files into a validated plan. Only this package imports Hydra.

Other packages use `planning.make_plan` and `resume_overrides` to get a `plan.Plan`, `schema.Config`
for one trial's settings, `composition.compose` for a config without a launch, `search` for what a
search varies, and `changes` and `defaults_versions` to compare a plan with a stored one.
`compatibility` holds all that differs between releases.
"""
