"""A preset's control has its own schedule, but what the user asks of `finetune` comes first."""

from ictus.config.plan import Plan


def yield_to_user(plan: Plan) -> None:
    """Unset each `control` key whose `finetune` key the user sets or searches, and not itself."""
    for point in plan.points:
        chosen = {*plan.chosen, *plan.space, *point.space}
        for key in point.config.get("control", ()):
            if f"finetune.{key}" in chosen and f"control.{key}" not in chosen:
                point.config["control"][key] = None
