"""Tables in time, and the nights of a watch that sees them grow by a day."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from tests.support.chain import Watched, after

START = datetime.date(2026, 1, 5)  # a Monday
STORES = [f"store-{n}" for n in range(12)]
SHARES = {"DE": 0.4, "FR": 0.3, "IT": 0.2, "PT": 0.1}


def day(number):
    return after(START, number)


def grid(days, stores=STORES, keep=lambda number, store: True):
    """One row for each store and day. `n` is the number of the day on which a row arrives."""
    rows = [(n, day(n), s) for n in range(days) for s in stores if keep(n, s)]
    frame = pd.DataFrame(rows, columns=["n", "day", "store"])
    return frame.assign(amount=np.random.default_rng(0).random(len(frame)))


def events(days, rows=600, seed=0, weekend=1.0):
    dice = np.random.default_rng(seed)
    n = np.repeat(
        np.arange(days), dice.poisson(rows * np.where(np.arange(days) % 7 > 4, weekend, 1))
    )
    at = pd.Timestamp(START) + pd.to_timedelta(n * 86_400 + dice.integers(86_400, size=len(n)), "s")
    country = dice.choice(list(SHARES), len(n), p=list(SHARES.values()))
    return pd.DataFrame({"n": n, "at": at, "country": country, "amount": dice.random(len(n))})


def without(frame, is_lost):
    return frame[~is_lost]


def with_nulls(frame, column, is_null):
    return frame.assign(**{column: frame[column].mask(is_null)})


def twice(frame, is_doubled):
    return pd.concat([frame, frame[is_doubled]], ignore_index=True)


def table(frame, last=None):
    """The rows that have arrived by that day."""
    frame = frame if last is None else frame[frame.n <= last]
    return pa.Table.from_pandas(frame.drop(columns="n"), preserve_index=False)


def play(folder, frame, first, last, **keys):
    """For each day from `first` to `last`, the run on the morning after it."""
    watched = Watched(folder, **keys)
    return {n: watched.night(table(frame, n), day(n + 1)) for n in range(first, last + 1)}


def watch_of(run):
    return run.tables[0].watch


def failures(runs):
    """The kinds of incident on each night that fails."""
    failed = {n: watch_of(run).incidents for n, run in runs.items() if run.exit_code}
    return {n: [incident.kind for incident in incidents] for n, incidents in failed.items()}
