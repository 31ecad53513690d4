import json
import math
from dataclasses import dataclass

import numpy as np

from wolfid.studies.json_data import json_data
from wolfid.studies.tables import Table


def test_columns_line_up_beside_wide_letters_and_control_characters():
    table = Table(header=["file", "n"], rows=[["温度.csv", "1"], ["a\x1b\nb", "20"]])

    assert table.plain().splitlines() == ["file       n", "温度.csv   1", "a  b      20"]


def test_json_data_has_no_infinity_at_any_depth():
    @dataclass
    class Record:
        points: dict
        history: list

    data = json_data([Record({"x": np.array([1, math.inf])}, [])], without=["history"])

    assert json.dumps(data) == '[{"points": {"x": [1.0, null]}}]'


def test_latex_spells_every_letter_in_ascii():
    rows = [["ΔT λ Ω µ"], ["Größe"], ["温"], ["".join(map(chr, range(0xA0, 0x2300)))]]
    text = Table(header=["name"], rows=rows).latex("°C")

    assert text.isascii()
    assert r"$\Delta$T $\lambda$ $\Omega$ $\mu$ \\" in text
    assert r"Gr\"{o}\ss{}e \\" in text
    assert "U+6E29" in text
