"""A file that is not Unicode is read only if it is plausibly Western."""

import pytest

from tddb_exec.errors import InputError
from tddb_exec.files.text import decode

WESTERN = [
    "Current (µA),Temp (°C),Area (µm²),Tox (Å),Åcm, 125\xa0ºC, 90Å, ±5 %, 3×4, J (A/cm²), µC/cm²·s",
    "Größe;MÜLLER;Prüfling;Übergröße;StromµA;Ø 200 mm;„Probe 7“",
    "Durée;Échantillon n°3;créé à l’étuve – «\xa0très tôt\xa0»…;TempératureC;cœur",
    "Tensão;medição;¿Cuándo?;1ª oblea;Jyväskylä;”pää”;Søren på;FinFET™ © 5 €",
]


@pytest.mark.parametrize("text", WESTERN, ids=range(len(WESTERN)))
def test_western_text_is_read(text):
    assert decode(text.encode("cp1252"), "lot.csv") == text


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("Образец 1", "cp1251 koi8_r cp866"),
        ("name: Б", "cp1251"),
        ("I, мА", "cp1251"),
        ("125 °С", "cp1251"),
        ("試料1", "cp932 euc_jp gbk big5 cp949"),
        ("山田", "cp932 euc_jp gbk big5 cp949"),
        ("电流", "gbk"),  # begins with the byte of µ
        ("가1", "cp949"),  # and this with that of °
        ("시료", "cp949"),
        ("current_μA", "cp932 gbk big5 cp949 cp1253"),
        ("125 °C", "cp932 gbk big5 cp949 cp850 mac_roman"),
        ("10 µA", "cp437"),
    ],
)
def test_other_code_pages_are_refused_with_the_line_and_the_fix(text, encodings):
    for encoding in encodings.split():
        with pytest.raises(InputError, match=r"lot.csv:2: .*save the file as UTF-8"):
            decode(f"dut\r\n{text}\r\n".encode(encoding), "lot.csv")
    assert decode(text.encode(), "lot.csv") == text


def test_a_file_that_is_only_partly_utf_8_is_refused():
    with pytest.raises(InputError, match=r":1: .*'ÂµA'"):
        decode("I (µA)\n".encode() + "Bé\n".encode("cp1252"), "lot.csv")
