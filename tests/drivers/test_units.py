import pytest

from drivers.encodings import any_encoding
from drivers.units import Quantity, unit_named

SPELLINGS = {
    (Quantity.CURRENT, 1): "A|А|Amps|A rms|Adc|(a)",
    (Quantity.CURRENT, 1e-3): "mA|MA|мА|МА|мA|milliamps|毫安",
    (Quantity.CURRENT, 1e-6): "uA|µA|μA|мкА",
    (Quantity.VOLTAGE, 1): "V|В|VAC|Volts",
    (Quantity.VOLTAGE, 1e3): "kV|KV|кВ|кB",
    (Quantity.POWER, 1e-3): "mW|мВт",
    (Quantity.POWER, 1e6): "MW|МВт",
    (Quantity.TIME, 1e-3): "ms|mS|MSEC|мсек|мc|x10^-3 s",
    (Quantity.TIME, 1e-4): "100us|0.1 ms",
    (Quantity.FREQUENCY, 1e6): "MHz|mhz|MS/s|MSa/s|МГц",
    (Quantity.OTHER, 1): "VA|%|°C|counts|pu",
}


@pytest.mark.parametrize(("quantity", "factor"), SPELLINGS)
def test_each_spelling_of_a_unit(quantity, factor):
    for text in SPELLINGS[quantity, factor].split("|"):
        assert unit_named(text) == (quantity, pytest.approx(factor)), text


@pytest.mark.parametrize("text", ["", "jiffies", "0 s", "1/100 s", "m", "k" * 1000])
def test_what_is_not_understood_is_no_unit(text):
    assert unit_named(text) is None


HEADERS = {
    "cp1251 cp866 koi8-r": [
        "Время, с;Ток стрелки, А",
        "ВРЕМЯ;ТОК",
        "t (с);U (В)",
        "U, В;I, мА",
        "Подстанция Южная,РЗА",
    ],
    "cp1251 cp866": ["1СП,ЧДП"],
    "cp1251 koi8-u": ["Час (с),Струм (А)", "Схід,реле,Потужність"],
    "gbk": ["时间(s),电流(A)", "电压", "甲线", "变电站,保护装置"],
    "cp1252": ["Zeit (µs);Stromstärke (A)", "Temps;Température", "T (°C)", "Größe;Länge", "Estação de Medição"],
}


@pytest.mark.parametrize(
    ("header", "encoding"),
    [(h, e) for encodings, headers in HEADERS.items() for e in encodings.split() for h in headers],
)
def test_a_word_or_two_tells_the_code_page(header, encoding):
    data = f"{header}\n{'0,1;2,3' * 20}".encode(encoding)
    assert data.decode(any_encoding(data)).startswith(header)
