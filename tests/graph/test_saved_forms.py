"""Files as people save them give the clean file's result, or a message that names the cause."""

import codecs
import unicodedata

import pytest

import loopwright as lw
from loopwright.blocks import Table, Table2D, TimeSeries

CLEAN = """name: Régulation
parameters:
  réglage: -1.5 * 2**2
blocks:
  marche: {type: step, final: réglage, time: 500 µs}
  somme: {type: sum, signs: "+-"}
  écart: {type: transfer_function, num: [1], den: [1, 1]}
wires:
  - marche -> somme.u1
  - somme -> écart -> somme.u2
"""
FORMS = {
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "declared code page": ("# coding: mac_roman\n" + CLEAN).encode("mac_roman"),
    "pasted minus": CLEAN.replace("-1.5", "−1.5").replace('"+-"', "“+–”").encode(),
    "pasted arrows": CLEAN.replace("->", "→", 1).replace("->", "–>").encode(),
    "caret": CLEAN.replace("**", "^").encode(),
    "letter case": CLEAN.replace("transfer_function", "TransferFunction").replace("step", "STEP").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "code fence": f"```yaml\n{CLEAN}```\n".encode(),
}


def final(path, data):
    path.write_bytes(data)
    return lw.load(path).simulate(20)["écart"][-1]


@pytest.mark.parametrize("form", FORMS)
def test_a_diagram_means_the_same_however_it_was_saved(form, tmp_path):
    assert final(tmp_path / "a.yaml", FORMS[form]) == pytest.approx(-3, abs=1e-5)


def test_a_western_code_page_is_read_and_said_to_be(tmp_path):
    with pytest.warns(UserWarning, match=r"a\.yaml:1: .* Windows-1252"):
        assert final(tmp_path / "a.yaml", CLEAN.encode("cp1252")) == pytest.approx(-3, abs=1e-5)


@pytest.mark.parametrize(("name", "code_page"), [("θ", "cp1253"), ("γωνία", "cp1253"), ("угол", "cp1251")])
def test_another_code_page_is_not_misread(tmp_path, name, code_page):
    (tmp_path / "a.yaml").write_bytes(f"blocks:\n  {name}: step\n".encode(code_page))
    with pytest.raises(lw.DiagramError, match=r"a\.yaml:2: .*code page"):
        lw.load(tmp_path / "a.yaml")


def played(path, text, **options):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return lw.Diagram().add(s=TimeSeries(file=path, **options)).simulate(1, every=0.5)["s"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "t,θ\n0,-1.5\n0.5,1234.25\n1,3\n",
        "0,-1.5\n0.5,1234.25\n1,3",
        "t;θ\r\n0;-1,5\r\n0,5;1234,25\r\n1;3\r\n",
        "t;θ\n0;-1,5\n0,5;1.234,25\n1;3\n",
        'sep=,\nt,θ\n0,-1.5\n0.5,"1,234.25"\n1,3\n',
        't,θ\n0,"-1,5"\n"0,5","1234,25"\n1,3\n',
        "t\tθ\n0\t−1.5\n0.5\t1234.25\n1\t3\n".encode("utf-16"),
        "  0  -1.5\n 0.5  1.23425E+03\n 1  3\n",
        "Run 7, bench 2, 2024\n\n2024\n,,\nt,θ,\n0,-1.5,\n\n0.5,1234.25,\n,,\n1,3,\n",
        "# logger 3\n,t,θ\n,0,-1.5\n,.5,1234.25\n,1,3\n",
        "θ,Time (ms),remark\n-1.5,0,ok\n1234.25,500,\n3,1000,late\n",
        ",time_ms,θ\n0,0,-1.5\n1,500,1234.25\n2,1000,3\n",
        "t,θ\n-,-\n0,-1.5\n0.5,1234.25\n1,3\n",
        "t,θ\nms,V\n0,-1.5\n500,1234.25\n1000,3\n",
    ],
)
def test_a_csv_file_means_the_same_however_it_was_saved(tmp_path, text):
    assert played(tmp_path / "a.csv", text) == [-1.5, 1234.25, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;y\n0;1.234\n1;2\n", r":2: .*'1\.234' is ambiguous"),
        ("t;y\n0;1,5\n1;2.5\n", r":3: .*'2\.5' is not a number as the others are written"),
        ("t,y\n0,1,5\n1,2,5\n", r":1: .*decimal comma"),
        ("t,y\n0,1\n1,\n", r":3: .*a cell is empty"),
        ("t,y\n#DIV/0!,1\n1,2\n", r":2: "),
        ("n/a,1\n1,2\n", r":1: .*'n/a' is not a number"),
        ("t,y\n0,1\n1,2\nTotal,3\n", r":4: .*'Total' is not a number"),
        ("t,y\n1,1\n0,2\n", r":3: .*less than the value above"),
        ("t,y\n", "no rows of numbers"),
    ],
)
def test_a_doubtful_csv_file_is_refused_at_its_line(tmp_path, text, message):
    with pytest.raises(lw.DiagramError, match=message):
        played(tmp_path / "a.csv", text)


def test_a_heading_in_degrees_is_converted_on_request_and_never_passed_over_in_silence(tmp_path):
    text = "t,angle (deg)\n0,0\n1,180\n"
    assert played(tmp_path / "a.csv", text, convert=True)[-1] == pytest.approx(3.14159265359)
    with pytest.warns(UserWarning, match="not in SI"):
        assert played(tmp_path / "a.csv", text)[-1] == 180


def test_columns_are_found_by_name_whatever_their_case(tmp_path):
    assert played(tmp_path / "a.csv", "t,a,Vitesse é [m/s]\n0,9,1\n1,9,2\n", columns="vitesse é") == [1, 1.5, 2]


@pytest.mark.parametrize("corner", ["x1 \\ x2", ""])
def test_tables_are_read_from_spreadsheet_files(tmp_path, respond, corner):
    (tmp_path / "curve.csv").write_text("Pump curve\nspeed;flow\n0;0\n2;1,5\n")
    (tmp_path / "grid.csv").write_text(f"{corner};0;0,5\n0;1;2\n2;3;4,5\n")
    assert respond(Table(file=tmp_path / "curve.csv"), "1", stop=0)["y"][0] == 0.75
    assert respond(Table2D(file=tmp_path / "grid.csv"), "1", "0.25", stop=0)["y"][0] == (1 + 2 + 3 + 4.5) / 4
