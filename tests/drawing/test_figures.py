import io
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from wolfid import WolfidError
from wolfid.drawing.figures import image_bytes, new_figure, save_figure

AWKWARD = r"cost $\nosuch$ <b> & 温度"


def labelled():
    with new_figure() as figure:
        axes = figure.subplots()
        axes.semilogy([0, 1], [1e-9, 1e-6], label=AWKWARD)
        axes.set_xticks([0, 1], [AWKWARD, "bell\x07"])
        axes.set(title=AWKWARD, ylabel=AWKWARD)
        axes.legend()
    return figure


def texts(figure):
    drawing = ElementTree.fromstring(image_bytes(figure, "svg"))
    return [text.text for text in drawing.iter("{http://www.w3.org/2000/svg}text")]


def test_names_stay_text_and_powers_need_no_mathtext():
    shown = texts(labelled())
    assert shown.count(AWKWARD) == 4
    assert {"10⁻⁹", "10⁻⁷", "bell "} <= set(shown)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text_when_the_user_saves_the_figure():
    labelled().savefig(buffer := io.BytesIO(), format="png")
    assert buffer.getvalue().startswith(b"\x89PNG")


def test_the_users_settings_neither_leak_in_nor_change():
    expected, had_pyplot = image_bytes(labelled(), "svg"), "matplotlib.pyplot" in sys.modules
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert image_bytes(labelled(), "svg") == expected
        assert matplotlib.rcParams["font.size"] == 30
        assert matplotlib.rcParams["text.parse_math"]
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    save_figure(labelled(), tmp_path / name)
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(WolfidError, match=r"\.png, \.svg or \.pdf"):
        save_figure(labelled(), tmp_path / "a.bmp")
