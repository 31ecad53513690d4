"""What is particular to one format: sheets, starts, rates and padding."""

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from wolfid import WolfidError
from wolfid.errors import FileError, OptionError
from wolfid.files.columns import limits
from wolfid.files.reading import read
from wolfid.files.responses import read_response
from wolfid.files.signals import read_signals

from .writers import BOTH, T, U, Y, edited, lvm, ods, uff, xlsx


def test_sheets_and_their_bad_cells(tmp_path):
    path = tmp_path / "book.xlsx"
    xlsx(path, [*T[:9], "oops", *T[10:]])

    assert read(path, sheet=1).n_samples == 1
    with pytest.raises(FileError, match=r"Row 13, column 2 \(Time\): 'oops'"):
        read(path, sheet="data")
    with pytest.raises(OptionError, match="1 'Sheet', 2 'Data'"):
        read(path, sheet="other")


def test_a_channel_that_starts_late_is_lined_up(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for name, values, start in (("u", U, 0.0), ("y", Y[100:], 0.5)):
            properties = {"wf_increment": 0.005, "wf_start_offset": start}
            writer.write_segment([nptdms.ChannelObject("g", name, values, properties)])

    signals = read_signals([tmp_path / "a.tdms"], inputs=["u"], output="y")

    assert_array_equal(np.column_stack([signals.runs[0].u, signals.runs[0].y]), BOTH[100:])
    assert "y after 0.5 s" in signals.notes[0]


def test_datasets_keep_their_own_rates_and_are_counted_before_loading(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for name, fs in (("u", 100), ("y", 50)):
            file.create_dataset(name, data=U).attrs["fs"] = fs

    with pytest.raises(WolfidError, match=r"100 Hz.*50 Hz"):
        read_signals([path])
    monkeypatch.setattr(limits, "MAX_VALUES", 599)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", None)
    with pytest.raises(FileError, match="samples in all"):
        read(path)


def test_a_row_of_errors_keeps_its_place_and_days_of_elapsed_time_count(tmp_path):
    book = openpyxl.Workbook()
    for row in [("u", "y"), *BOTH[:9].tolist(), ("#N/A", "#N/A"), *BOTH[10:].tolist()]:
        book.active.append(row)
    timer = book.create_sheet("Timer")
    for k in range(300):
        timer.append([k / 4, U[k]])
        timer.cell(k + 1, 1).number_format = "h:mm:ss"
    book.save(path := tmp_path / "a.xlsx")

    assert read(path, sheet=1).channel("y").gaps == ((9, 1),)
    assert_array_equal(read(path, sheet=2)[2], U)
    assert read(path, sheet=2).fs == pytest.approx(4 / 86400)


def test_a_row_of_errors_keeps_its_place_in_an_open_document(tmp_path):
    ods(path := tmp_path / "a.ods", lost=T[9])

    assert read(path, time="none").channel("y").gaps == ((9, 1),)


def test_an_odd_number_of_bytes_is_not_a_cut_but_a_cut_is(tmp_path, saved):
    soundfile.write(path := tmp_path / "a.wav", U[:299], 200, "PCM_24")

    assert read(path).notes == read(saved(path.read_bytes()[:-1])).notes == ()
    assert "cut short" in read(saved(path.read_bytes()[:-90])).notes[0]


def test_an_interval_rounded_to_two_digits_gets_a_note(tmp_path):
    edited(lvm, lambda data: data.replace(b"0,005\t", b"0,000020\t"))(tmp_path / "a.lvm")

    assert "between 48780 and 51282 Hz" in " ".join(read(tmp_path / "a.lvm").notes)


@pytest.mark.parametrize("binary", [0, 1])
def test_responses_in_a_universal_file(tmp_path, binary):
    responses = (U + 1j * Y, Y - 1j * U)
    uff(tmp_path / "a.uff", binary, 100 * T, responses, func_type=4, abscissa_spec_data_type=18)

    found = read_response(tmp_path / "a.uff", output=["2Z-1Z", "1Z-1Z"])

    assert_allclose(found.frequencies, 100 * T)
    assert_allclose(found.values, np.column_stack(responses[::-1]))
