"""The SP beside the textbook MILP, on ``grids.SHAPES``. About 11 minutes, on two idle cores.

The method was tuned on seeds up to 105, so those are not used here.
"""

from typing import Any

from grids import SHAPES, Shape, problem
from joblib import parallel_config
from networks import alone, summary
from records import record
from textbook import textbook

import prepos

SEEDS = [106, 107]
SETTINGS = {"gap": 0.001, "time_limit": 60, "least_for_textbook": 20, "times_ours": 6}


def default(shape: Shape, seed: int) -> dict[str, Any]:
    case, seasons, options = problem(shape, seed)
    options |= {"gap": SETTINGS["gap"], "time_limit": SETTINGS["time_limit"]}
    return summary(prepos.solve_sp(case, seasons, **options))


def baseline(shape: Shape, seed: int, form: str, time_limit: float) -> dict[str, Any]:
    case, seasons, options = problem(shape, seed)
    return textbook(case, seasons, form, gap=SETTINGS["gap"], time_limit=time_limit, **options)


def run(seed: int, **features: Any) -> list[dict[str, Any]]:
    """The MILP is stopped once it has taken several times as long as the default method."""
    shape = Shape(**features)
    ours = alone(default, shape, seed)
    limit = max(SETTINGS["least_for_textbook"], SETTINGS["times_ours"] * ours["seconds"])
    limit, rows = min(limit, SETTINGS["time_limit"]), [{"method": "default"} | ours]
    for form in ["flows", "flows by depot"] if shape.roads == "limited" else ["lanes"]:
        rows.append({"method": form} | alone(baseline, shape, seed, form, limit))
        limit = min(limit, rows[-1]["seconds"])  # only the quicker form counts
    return rows


if __name__ == "__main__":
    instances = [{"seed": seed} | shape._asdict() for seed in SEEDS for shape in SHAPES]
    with parallel_config(backend="threading"):  # each solve starts a process of its own
        record("pairs", instances, run, settings=SETTINGS, n_jobs=2)
