"""A life-like history of any size, and writers for its three shapes.

``python -m benchmarks.made_up_history`` writes examples/history.csv.
"""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from ringfence.model.arrays import Flags, Floats
from ringfence.model.history import History

FIRST_DAY = date(2026, 1, 5)  # A Monday.
TIERS = {"enterprise": 0.04, "team": 0.26}  # Shares of the tenants, from the largest down. The rest are free.
WEEK = np.array([1.0, 1.05, 1.05, 1.0, 0.9, 0.55, 0.5])

MEDIAN_TRAFFIC, SIZE_SPREAD = 40.0, 1.0  # Spreads are standard deviations of a logarithm.
DAILY_SPREAD, DRIFT_SPREAD = 0.15, 0.4
DRIFT_MEMORY = 0.99  # From one day to the next, so that a tenant's size wanders over months.
BURST_CHANCE, BURST_SIZES = 0.015, (2.0, 5.0)
LARGEST_SHARE = 0.075  # Of a day's traffic, as a quota would have it.
ARRIVING, LEAVING = 0.15, 0.1
IDLE_CHANCE = 0.3  # That one of the smallest tenants sends nothing on a day.
INCIDENT_RATE, RISK_SPREAD = 0.012, 1.3
RISK_BY_SIZE = 0.25  # The power of size in a tenant's risk: a loose tie.


def made_up_history(tenants: int, periods: int, seed: int = 0) -> History:
    """The periods are days, and the tenants come from the largest down."""
    random, shape = np.random.default_rng(seed), (tenants, periods)
    sizes = np.sort(random.lognormal(0.0, SIZE_SPREAD, tenants))[::-1, None]
    expected = MEDIAN_TRAFFIC * sizes * _drift(random, shape) * random.lognormal(0.0, DAILY_SPREAD, shape)
    expected *= WEEK[np.arange(periods) % len(WEEK)] ** random.uniform(0.0, 1.5, (tenants, 1))
    bursts = random.random(shape) < BURST_CHANCE
    expected[bursts] *= random.uniform(*BURST_SIZES, bursts.sum())
    is_active = _is_customer(random, shape) & (random.random(shape) >= IDLE_CHANCE / (1 + sizes**4))
    traffic = _within_quota(np.ceil(expected) * is_active)

    risks = random.lognormal(0.0, RISK_SPREAD, (tenants, 1)) * sizes**RISK_BY_SIZE
    incidents = random.poisson(INCIDENT_RATE * risks / risks.mean() * is_active)
    return History(_names(tenants), [FIRST_DAY + timedelta(day) for day in range(periods)], traffic, incidents)


def write_long(history: History, path: Path) -> None:
    """Rows with nothing in them are left out."""
    incidents = np.zeros_like(history.traffic) if history.incidents is None else history.incidents
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("tenant,period,traffic,incidents\n")
        for period, amounts, counts in zip(history.periods, history.traffic.T, incidents.T, strict=True):
            rows = zip(history.names, amounts.tolist(), counts.tolist(), strict=True)
            file.writelines(
                f"{name},{period},{amount:.15g},{count:g}\n" for name, amount, count in rows if amount or count
            )


def write_wide(history: History, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(f'"{title}"' for title in ("Time", *history.names)) + "\n")
        for period, amounts in zip(history.periods, history.traffic.T, strict=True):
            file.write(",".join([period, *(f"{amount:.15g}" if amount else "" for amount in amounts.tolist())]) + "\n")


def write_prometheus(history: History, path: Path) -> None:
    moments = [int(datetime.fromisoformat(period).replace(tzinfo=UTC).timestamp()) for period in history.periods]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write('{"status":"success","data":{"resultType":"matrix","result":[')
        for row, name in enumerate(history.names):
            samples = zip(moments, history.traffic[row].tolist(), strict=True)
            values = ",".join(f'[{when},"{amount:.15g}"]' for when, amount in samples if amount)
            file.write(f'{"," if row else ""}{{"metric":{{"tenant":{json.dumps(name)}}},"values":[{values}]}}')
        file.write("]}}\n")


def _drift(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    logs = random.normal(0.0, DRIFT_SPREAD, shape)
    for day in range(1, shape[1]):
        logs[:, day] = DRIFT_MEMORY * logs[:, day - 1] + np.sqrt(1 - DRIFT_MEMORY**2) * logs[:, day]
    return np.exp(logs)


def _is_customer(random: np.random.Generator, shape: tuple[int, int]) -> Flags:
    tenants, periods = shape
    fate, change = random.random((tenants, 1)), random.integers(periods, size=(tenants, 1))
    days = np.arange(periods)
    return ~(((fate < ARRIVING) & (days < change)) | ((fate > 1 - LEAVING) & (days > change)))


def _within_quota(traffic: Floats) -> Floats:
    """Each cut lowers the day's total, and so the quota. Too few tenants cannot all be under it, and have none."""
    can_meet = np.count_nonzero(traffic, axis=0) * LARGEST_SHARE > 2
    while True:
        quota = np.where(can_meet, np.floor(LARGEST_SHARE * traffic.sum(axis=0)), np.inf)
        if (traffic <= quota).all():
            return traffic
        traffic = np.minimum(traffic, quota)


def _names(tenants: int) -> list[str]:
    counts = {tier: round(share * tenants) for tier, share in TIERS.items()}
    counts["free"] = tenants - sum(counts.values())
    digits = len(str(counts["free"]))
    return [f"{tier}-{number:0{digits}}" for tier, count in counts.items() for number in range(1, count + 1)]


if __name__ == "__main__":
    write_long(made_up_history(120, 84), Path(__file__).parents[1] / "examples" / "history.csv")
