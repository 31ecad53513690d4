"""The rate, gaps and records that a time column gives."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wolfid.errors import FileError
from wolfid.files.reading import read


@pytest.fixture
def timed(saved):
    """Read times beside a channel y, which counts the rows unless it is given."""

    def read_times(times, spec="", heading="time (s)", y=None, **options):
        y = range(len(times)) if y is None else y
        lines = (f"{time:{spec}},1,{value}\n" for time, value in zip(times, y, strict=True))
        return read(saved(f"{heading},u,y\n" + "".join(lines)), **options)

    return read_times


@pytest.mark.parametrize("count", [500, 1010, 5000])
@pytest.mark.parametrize(
    ("fs", "spec"),
    [
        (1000, ".3f"), (1000, ".3g"), (1000, ".2e"), (1024, ".3f"), (800, ".3f"), (300, ".3f"),
        (256, ".2f"), (48_000, ".6f"), (44_100, ".5f"), (10, ".0f"), (3, ".1f"),
    ],
)  # fmt: skip
def test_rounded_stamps_give_the_rate_without_complaint(timed, fs, spec, count):
    recording = timed(np.arange(count) / fs, spec)

    assert recording.fs == pytest.approx(fs, rel=2e-3 if count < 5000 else 1e-12)
    assert_array_equal(recording["y"], np.arange(count))
    assert recording.notes == ()


@pytest.mark.parametrize("jitter", [0.02, 0.1, 0.2, 0.3, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_leaves_the_samples_alone(timed, jitter, seed):
    noise = np.random.default_rng(seed).uniform(-jitter, jitter, 2000)

    recording = timed((np.arange(2000) + noise) / 100)

    assert recording.fs == 100
    assert_array_equal(recording["y"], np.arange(2000))


@pytest.mark.parametrize("jitter", [0, 0.05, 0.2])
@pytest.mark.parametrize(
    "dropped",
    [[1], [498], [250], [100, 101, 102], [10, 12, 14, 300], range(50, 499, 50), range(200, 260)],
)
def test_dropped_samples_become_gaps(timed, dropped, jitter):
    kept = np.delete(np.arange(500), list(dropped))
    noise = np.random.default_rng(0).uniform(-jitter, jitter, len(kept))

    recording = timed((kept + noise) / 1000, ".6f" if jitter else ".3f", y=kept)

    expected = np.arange(500.0)
    expected[list(dropped)] = np.nan
    assert recording.fs == 1000
    assert_array_equal(recording["y"], expected)
    assert f"{len(dropped)} dropped" in recording.notes[0]


@pytest.mark.parametrize("share", [0.05, 0.3, 0.55])
def test_many_dropped_samples_still_keep_to_the_grid(timed, share):
    kept = np.flatnonzero(np.random.default_rng(0).random(3000) > share)

    recording = timed(kept / 100, ".2f", y=kept)

    assert recording.fs == 100
    assert_array_equal(np.flatnonzero(~np.isnan(recording["y"])), kept - kept[0])


@pytest.mark.parametrize("first", [0, 37])
def test_a_clock_of_whole_seconds_gives_a_fast_rate(timed, first):
    assert timed((first + np.arange(330)) // 100).fs == 100


def test_a_late_stamp_is_not_a_dropped_sample(timed):
    times = np.arange(300.0)
    times[[100, 200]] += 0.8, 1.0

    assert_array_equal(timed(times)["y"], np.arange(300))


def test_a_sample_counter_shows_dropped_samples(timed):
    recording = timed([0, *range(1, 30), *range(32, 60)], heading="Sample")

    assert recording.fs is None
    assert recording.channel("y").gaps == ((30, 2),)


@pytest.mark.parametrize(
    "steps",
    [
        np.random.default_rng(0).uniform(0.3, 1.7, 600),
        np.random.default_rng(0).exponential(1, 600),
        np.repeat([1.0, 1.3], 300),
        np.tile(np.r_[np.geomspace(1e-4, 1, 20), np.ones(40)], 10),
    ],
)
def test_uneven_steps_are_resampled(timed, steps):
    times = np.cumsum(steps)

    recording = timed(times, y=np.sin(times / 20))

    grid = times[0] + np.arange(recording.n_samples) / recording.fs
    assert_allclose(recording["y"], np.sin(grid / 20), atol=0.03)
    assert grid[-1] > times[-1] - 1 / recording.fs
    assert "resampled" in recording.notes[0]


def test_a_repeated_row_is_dropped(timed):
    rows = [*range(50), *range(49, 100)]

    recording = timed(np.array(rows) / 10, y=rows)

    assert_array_equal(recording["y"], np.arange(100))
    assert "line 52" in recording.notes[0]


@pytest.mark.parametrize(
    ("times", "line"),
    [
        ([*range(20), 21, 20, *range(22, 40)], 23),
        ([*range(20), 0, *range(21, 40)], 22),
        ([*range(20), *range(10, 30)], 22),
        ([*range(40, 0, -1), 5], 3),
    ],
)
def test_time_that_runs_backwards_is_refused_by_line(timed, times, line):
    with pytest.raises(FileError, match=f"backwards at line {line}.*--time none"):
        timed(times)

    assert timed(times, time="none", fs=2).fs == 2


def test_a_restart_or_a_long_pause_begins_a_record(timed):
    recording = timed([*range(30), *range(20), *range(5000, 5025)])

    assert recording.channel("y").breaks == (30, 50)
    assert recording.fs == 1


def test_records_at_different_rates_are_refused(timed):
    with pytest.raises(FileError, match=r"different steps.* 1 .* 2 "):
        timed([*range(30), *range(0, 40, 2)])


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S+01:00", "%Y/%m/%d %H:%M:%S", "%H:%M:%S",
        "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S",
        "%M:%S.0", "%d %B %Y %H:%M:%S",
    ],
)  # fmt: skip
def test_clock_times_carry_over_midnight(timed, spelling):
    start = datetime(2024, 2, 3, 23, 59)

    recording = timed([start + timedelta(seconds=5 * k) for k in range(40)], spelling, "when")

    assert recording.fs == 0.2
    assert_array_equal(recording["y"], np.arange(40))


def test_a_change_of_time_zone_is_no_gap(timed):
    stamps = [f"2024-03-31T01:{minute}:00+01:00" for minute in range(50, 60)]
    stamps += [f"2024-03-31T03:0{minute}:00+02:00" for minute in range(10)]

    assert_array_equal(timed(stamps)["y"], np.arange(20))


def test_ambiguous_dates_and_clocks_ask_for_the_flag(timed):
    dates = [f"0{day}/02/2024" for day in range(1, 10)]
    clocks = [f"10:{k:02d}" for k in range(20)]

    with pytest.raises(FileError, match="--date-order"):
        timed(dates)
    with pytest.raises(FileError, match="--time-unit"):
        timed(clocks)
    assert timed(dates, date_order="dmy").fs == pytest.approx(1 / 86400)
    assert timed(clocks, time_unit="s").fs == 1
    assert timed(clocks, time_unit="min").fs == pytest.approx(1 / 60)


def test_time_without_a_unit_is_announced_and_can_be_corrected(timed):
    times = range(0, 400, 20)

    assert "--time-unit" in timed(times, heading="Time").notes[0]
    assert timed(times, heading="Time", time_unit="ms").fs == 50
    assert timed(times, heading="# rate: 50 Hz\nTime").fs == 50
    assert timed(times, heading="Time (ticks)").fs is None


def test_spreadsheet_day_numbers_are_told_from_seconds(timed):
    assert timed(45_323.5 + np.arange(50) * 2 / 86400, ".9f", "Timestamp").fs == 0.5
    assert timed(45_323.5 + np.arange(50) / 100, ".2f", "Timestamp").fs == 100


def test_a_given_rate_wins_and_the_difference_is_noted(timed):
    recording = timed(range(20), fs=5)

    assert recording.fs == 5
    assert "replaces the file's 1" in recording.notes[0]


@pytest.mark.parametrize("heading", ["T", "T (°C)", "Level", "Rise time (s)"])
def test_a_signal_is_not_mistaken_for_time(timed, heading):
    values = 1 - np.exp(-np.arange(50) / 9) if "time" not in heading else np.sin(np.arange(50))

    recording = timed(values, heading=heading)

    assert recording.fs is None
    assert not recording.channels[0].is_time
