"""The server and the phone must agree on each: texts, values, doubts, and whether it is sent with no answer."""


def pressure(first, second=""):
    return {"systolic_mmhg": first, "diastolic_mmhg": second}


CASES = [
    (pressure("120/80"), [120, 80], [], False),
    (pressure(" 120 ", "80"), [120, 80], [], False),
    (pressure("120 - 80", "80"), [120, 80], [], False),
    (pressure("120/80 mmHg"), [120, 80], [], False),
    (pressure("170 на 110 мм рт. ст."), [170, 110], [], True),
    (pressure("120\u00a0Over 80"), [120, 80], [], False),
    ({"temperature_c": "38,2 °C", "spo2_percent": "97%", "pulse_bpm": "88 bpm"}, [88, 38.2, 97], [], True),
    ({"pulse_bpm": "97%"}, [], ["not_a_number"], False),
    (pressure("159/109"), [159, 109], [], False),
    (pressure("160/80"), [160, 80], [], True),
    (pressure("150", "110"), [150, 110], [], True),
    (pressure("240/140"), [240, 140], [], True),
    (pressure("80/120"), [80, 120], ["swapped"], False),
    (pressure("95/170"), [95, 170], ["swapped"], True),
    (pressure("1200/80"), [1200, 80], ["impossible"], False),
    (pressure("120/800"), [120, 800], ["impossible"], False),
    (pressure("12/8"), [12, 8], ["impossible", "impossible"], False),
    (pressure("170/950"), [170, 950], ["impossible"], True),
    (pressure("16/115"), [16, 115], ["impossible"], True),
    (pressure("175"), [175], ["missing"], True),
    (pressure("120/80", "90"), [120, 90], ["twice"], False),
    (pressure("nan", "1e2"), [], ["not_a_number", "not_a_number"], False),
    (pressure("65/40"), [65, 40], ["unlikely"], False),
    ({"temperature_c": "37,5"}, [37.5], [], False),
    ({"temperature_c": "37.95"}, [38], [], True),
    ({"temperature_c": "98.6"}, [37], ["fahrenheit"], False),
    ({"temperature_c": "101,3"}, [38.5], ["fahrenheit"], True),
    ({"temperature_c": "366"}, [366], ["impossible"], False),
    ({"spo2_percent": "101", "pulse_bpm": "35"}, [35, 101], ["impossible", "unlikely"], False),
]
