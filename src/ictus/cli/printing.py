"""Plain tables for the terminal. Cells are text: nothing in them is read as markup."""

from collections.abc import Mapping, Sequence


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_metrics(metrics: Mapping[str, float], constant: Mapping[str, float]) -> None:
    """Validation and test figures, each beside what the best constant answer would score."""
    sides = [side for side in ("val", "test") if any(k.startswith(f"{side}/") for k in metrics)]
    names = dict.fromkeys(key.partition("/")[2] for key in metrics if not key.endswith("_sd"))

    rows = [
        [
            name,
            *(format_metric(metrics, f"{side}/{name}") for side in sides),
            format_metric(constant, f"{sides[-1]}/{name}"),
        ]
        for name in names
    ]
    print_table([["metric", *sides, "constant answer"], *rows])


def format_metric(values: Mapping[str, float], key: str) -> str:
    if key not in values:
        return "-"
    spread = f" ± {values[f'{key}_sd']:.4f}" if f"{key}_sd" in values else ""
    is_count = key.rpartition("/")[2] in ("seizures", "seizures_caught", "false_alarms")
    return f"{values[key]:{'.10g' if is_count and not values[key] % 1 else '.4f'}}{spread}"
