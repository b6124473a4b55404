"""Conjunction messages are read alike however they were saved, or else refused."""

import json
import random
import re
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from brahe.ccsds import CDM
from helpers import SCENARIOS, refusal

from pomdpfsc.formats.cdm import read_message, read_messages

KVN = (SCENARIOS / "conjunction.cdm").read_text()
RADIUS = "COMMENT HBR = 10 [m]\n"
XML = re.sub(
    "<TCA>", "<COMMENT>HBR = 10 [m]</COMMENT><TCA>", CDM.from_str(KVN).to_string("XML"), count=1
)
PAIR = re.compile(r"(?m)^(\w+) = (.*?)(?: \[(.*)\])?$")
HEAD, FIRST, SECOND = re.split(r"(?m)^(?=OBJECT =)", KVN)
STATES = 1000 * np.array(re.findall(r"(?m)^[XYZ](?:_DOT)? = (\S+)", KVN), float).reshape(2, 6)
COVARIANCE = np.diag([0, 0, 0, 0.16, 0.0004, 0.000625])
COVARIANCE[:3, :3] = [[400, -3e3, 30], [-3e3, 16e4, 100], [30, 100, 625]]


def read(text):
    return read_message(text.encode())


def with_value(key, value, text=KVN):
    return re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text, count=1)


def line_of(words, text):
    return text[: text.index(words)].count("\n") + 1


def flat(prefix="SAT{}_", **changes):
    """As tracking services give it: one level of keys, with numbers as text and units apart."""
    record = {"COMMENT_HBR": "HBR = 10 [m]"}
    for start, part in [("", HEAD), (prefix.format(1), FIRST), (prefix.format(2), SECOND)]:
        for key, value, unit in PAIR.findall(part):
            record |= {start + key: value} | ({f"{start}{key}_UNIT": unit} if unit else {})
    return record | changes


def keys(part):
    pairs = PAIR.findall(part)
    return {k: {"value": float(v), "units": unit} if unit else v for k, v, unit in pairs}


def camel_case(part):
    pairs = PAIR.findall(part)
    return {re.sub("_(.)", lambda c: c[1].upper(), k.lower()): v for k, v, _ in pairs}


def shuffled(part):
    first, *lines = part.splitlines()
    random.Random(0).shuffle(lines)
    return "\n".join([first, *lines, ""])


def segment(part):
    label, _, data = part.partition("\n")
    return {"metadata": keys(label), "data": keys(data)}


NESTED = {"body": {"relativeMetadataData": keys(HEAD) | {"COMMENT": ["A note", "HBR = 10 [m]"]}}}
NESTED["body"]["segment"] = [segment(SECOND), segment(FIRST)]
BODY = XML[XML.index("<cdm") :]
OTHER_MESSAGE = "<opm><header><CREATION_DATE>2020-01-01</CREATION_DATE></header></opm>"
WRITTEN = {
    "aligned": KVN.replace(" = ", "\t   =\t").replace("\n", "  \n\n"),
    "lower-case keys": re.sub(r"(?m)^\w+", lambda key: key[0].lower(), KVN),
    "without units": re.sub(r" \[.*\]", "", KVN),
    "units in round brackets": KVN.replace("[", "(").replace("]", ")"),
    "units spelled otherwise": KVN.replace("**", "^").replace("/s", "/sec"),
    "velocity covariance in km": KVN.replace("0.16 [m**2/s**2]", "1.6e-7 [km**2/s**2]"),
    "quoted in a mail": "[EXT] TCA = soon\n\n> " + KVN.replace("\n", "\n> ") + "\nRegards",
    "keys in any order": shuffled(HEAD) + shuffled(FIRST) + shuffled(SECOND),
    "objects in any order": HEAD + SECOND + FIRST,
    "a key repeated": with_value("CR_R", "64\nCR_R = 64.0"),
    "unused keys": KVN + "OBS_USED = NaN\nAREA_PC =\nMASS = many [lb]\nCDRG_R = NaN [m**3/kg]\n",
    "no unused keys": re.sub(r"(?m)^(CATALOG_NAME|MANEUVERABLE|EPHEMERIS_NAME).*", "", KVN),
    "day of year": KVN.replace("2030-03-14T", "2030-073T"),
    "another time zone": with_value("TCA", "2030-03-14T18:20:30.5+02:00"),
    "xml": XML,
    "xml with prefixes": re.sub(r"<(/?)(?=\w)", r"<\1ndm:", XML),
    "xml with empty elements": XML.replace("<TCA>", '<RELATIVE_SPEED units="m/s"/><TCA>'),
    "xml in a mail": f"From: <desk@example.org>\n{XML}\n<unsubscribe",
    "xml with a part commented out": XML.replace("<TCA>", "<!-- <HBR>1</HBR><cdm> --><TCA>"),
    "xml in an ndm": f'<ndm xmlns="urn:ccsds:schema:ndmxml">{OTHER_MESSAGE}{BODY}</ndm>',
    "flat xml": "<xml><row>{}</row></xml>".format(
        "".join(f"<{key}>{value}</{key}>" for key, value in flat().items())
    ),
    "flat json": json.dumps([flat(SAT1_MASS=None, SAT2_MASS=float("nan"))], indent=1),
    "json in an envelope": json.dumps({"count": 1, "cdms": [flat("OBJECT{}_")]}, sort_keys=True),
    "json with milliseconds": json.dumps(flat(TCA="2030-03-14 16:20:30", TCA_FRACTION="500")),
    "pasted json": f"// Today's\n```json\n{json.dumps(flat())}\n```",
    "nested json": json.dumps({"cdm": NESTED}),
    "json in camel case": json.dumps(
        camel_case(HEAD) | {"hbr": 10, "object2": camel_case(SECOND), "object1": camel_case(FIRST)}
    ),
    "json by brahe": CDM.from_str(KVN).to_string("JSON").replace('"tca"', '"hbr": 10, "tca"'),
}
SAVED = {form: text.encode() for form, text in WRITTEN.items()} | {
    "windows": KVN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": KVN.encode("utf-16"),
    "xml in utf-16": ("\n" + XML).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_message_is_read_however_it_was_saved(form):
    message = read_message(SAVED[form])
    assert message.closest_approach.isoformat() == "2030-03-14T16:20:30.500000+00:00"
    assert message.created == datetime(2030, 3, 12, 8, tzinfo=UTC)
    assert (message.names, message.designators) == (("SURVEYOR", "FRAGMENT"), ("99990", "99991"))
    assert (message.hard_body_radius_m, message.miss_distance_m) == (10, 210)
    assert (message.probability, message.probability_method) == (3.323e-3, "FOSTER-1992")
    assert (message.message_id, message.originator) == ("EXAMPLE-1", "POMDPFSC")
    assert message.states == pytest.approx(STATES, rel=1e-12)
    assert message.covariances_m2[1].tolist() == COVARIANCE[:3, :3].tolist()
    assert message.state_covariances[1] == pytest.approx(COVARIANCE, rel=1e-12)


def test_the_public_messages_are_read_as_brahe_reads_them(public_models):
    paths = sorted((public_models / "cdm").glob("*.cdm"))
    assert paths
    for path in paths:
        message, theirs = read_message(path.read_bytes()), CDM.from_file(str(path))
        assert message.states[1] == pytest.approx(theirs.object2_state, rel=1e-14)
        assert message.state_covariances[0].tolist() == np.array(theirs.object1_covariance).tolist()
        assert message.probability == theirs.collision_probability


def with_radii(head="", first="", second=""):
    parts = zip([HEAD.replace(RADIUS, ""), FIRST, SECOND], [head, first, second], strict=True)
    return "".join(part.replace("\n", f"\n{lines}\n", 1) for part, lines in parts)


@pytest.mark.parametrize(
    "text",
    [
        with_radii("COMMENT HBR = 0.01 [km]"),
        with_radii("COMMENT HBR = 0.01 (km)"),
        with_radii("COMMENT Hard-body radius: 1000cm"),
        with_radii("COMMENT HBR = 10 metres (5 m each), as agreed"),
        with_radii("HBR = 10"),
        with_radii("", "HBR = 0.5 [m]", "HBR = 0.0095 (km)"),
        with_radii("", "COMMENT HBR = 5", "COMMENT HBR = 5"),
        with_radii("", *[f"COMMENT Operator Hard Body Radius = {r} [m]" for r in (4, 6)]),
        with_radii("COMMENT HBR = 10", "HBR = 4", "HBR = 6"),
        with_radii("COMMENT HBR = 10", "HBR = 4", "HBR = NaN"),
        with_radii("", "HBR = 4", "COMMENT COMBINED_HBR = 10"),
        with_radii() + RADIUS,
        "HBR = 10 m\n" + with_radii(),
        f"{HEAD.replace(RADIUS, '')}COMMENT HBR = 9\n{FIRST}COMMENT HBR = 1\n{SECOND}",
        f"{HEAD.replace(RADIUS, '')}{RADIUS}{FIRST}HBR = 9\n{SECOND}HBR = 1",
        json.dumps(flat(COMMENT_HBR=None, SAT1_HBR="0.004", SAT1_HBR_UNIT="km", SAT2_HBR=6)),
        re.sub("<COMMENT>HBR.*?</COMMENT>", "", XML).replace("<X ", '<HBR units="m">5</HBR><X '),
    ],
    ids=range(17),
)
def test_the_radius_is_that_of_both_objects(text):
    message = read(text)
    assert (message.hard_body_radius_m, message.unclear_radius) == (pytest.approx(10), None)


@pytest.mark.parametrize(
    ("lines", "faulty", "largest_m"),
    [
        (["COMMENT HBR = 10 (cubits)"], "cubits", None),
        (["COMMENT HBR = 10 [m**2]"], "COMMENT HBR", None),
        (["COMMENT HBR = 5 [m] + 5 [m]"], "+ 5", None),
        (["COMMENT HBR = 1,5 [m]"], "1,5", None),
        (["HBR = -10"], "-10 ", None),
        (["COMMENT HBR = 10\nCOMMENT HBR = 20"], "HBR = 20", 20),
        (["", "HBR = 4"], "HBR = 4", 4),
        (["COMMENT HBR = 20", "HBR = 4", "HBR = 6"], "HBR = 20", 20),
        (["COMMENT HBR = 2", "HBR = 4"], "HBR = 2", 4),
    ],
)
def test_an_unclear_radius_is_not_guessed(lines, faulty, largest_m):
    text = with_radii(*(f"{each} " for each in lines))
    message = read(text)
    assert (message.hard_body_radius_m, message.unclear_radius.largest_m) == (None, largest_m)
    error = message.unclear_radius.error
    assert (error.line, error.cause[:4]) == (line_of(faulty, text), "HBR:")


def test_other_radii_are_not_taken_for_the_hard_body():
    registered = [f"COMMENT Operator Hard Body Radius = {radius} [m]" for radius in (4, 0)]
    message = read(with_radii("COMMENT Exclusion Volume Radius = 5 [m]", *registered))
    assert (message.hard_body_radius_m, message.unclear_radius) == (None, None)


@pytest.mark.parametrize(
    "second",
    [
        re.sub(r"(?m)^C.DOT.*\n", "", SECOND),
        with_value("CTDOT_T", "NaN [m**2/s]", SECOND),
        with_value("CRDOT_R", "", SECOND),
        SECOND[: SECOND.index("0.000625") + 6],
    ],
    ids=["missing", "nan", "empty", "cut off"],
)
def test_an_incomplete_velocity_covariance_is_none(second):
    message = read(HEAD + FIRST + second)
    assert [each is None for each in message.state_covariances] == [False, True]
    assert message.covariances_m2[1].tolist() == COVARIANCE[:3, :3].tolist()


@pytest.mark.parametrize(
    ("key", "value", "field", "expected"),
    [
        ("MISS_DISTANCE", "NaN [m]", "miss_distance_m", None),
        ("MISS_DISTANCE", "0.25 [km]", "miss_distance_m", 250),
        ("COLLISION_PROBABILITY", "", "probability", None),
        ("COLLISION_PROBABILITY", "1e-320", "probability", 1e-320),
        ("COLLISION_PROBABILITY", "1e-5 1e-4", "probability", None),
        ("CREATION_DATE", "", "created", None),
        ("MESSAGE_ID", "2\nCONJUNCTION_ID = E 7", "event_id", "E 7"),
        ("OBJECT_NAME", "ISS (ZARYA)", "names", ("ISS (ZARYA)", "FRAGMENT")),
        ("TCA", "2028-366T00:00:00", "closest_approach", datetime(2028, 12, 31, tzinfo=UTC)),
        ("TCA", "2016-12-31T23:59:60", "closest_approach", datetime(2017, 1, 1, tzinfo=UTC)),
        (
            "TCA",
            "2016-366T23:59:60.5Z",
            "closest_approach",
            datetime(2017, 1, 1, 0, 0, 0, 500000, UTC),
        ),
    ],
)
def test_a_value_is_read(key, value, field, expected):
    assert getattr(read(with_value(key, value)), field) == expected


@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
def test_states_are_turned_as_erfa_turns_them(frame):
    def from_eme2000(time_s):
        utc = erfa.cal2jd(2020, 3, 14) + np.array([0, (58830.5 + time_s) / 86400])
        tt = utc + np.array([0, 69.184 / 86400])
        to_gcrf = erfa.bp06(*tt)[0].T
        return to_gcrf if frame == "GCRF" else erfa.c2t06a(*tt, *utc, 0, 0) @ to_gcrf

    turn, rate = from_eme2000(0), (from_eme2000(1) - from_eme2000(-1)) / 2
    states = [[turn @ each[:3], turn @ each[3:] + rate @ each[:3]] for each in STATES]
    values = iter(np.ravel(states) / 1000)
    text = re.sub(r"(?m)^([XYZ](?:_DOT)?) = \S+", lambda key: f"{key[1]} = {next(values)}", KVN)
    message = read(text.replace("EME2000", frame).replace("2030-03", "2020-03"))
    assert message.states[:, :3] == pytest.approx(STATES[:, :3], abs=0.05)
    assert message.states[:, 3:] == pytest.approx(STATES[:, 3:], abs=1e-4)


def test_a_covariance_in_inertial_axes_is_turned():
    # At this state R is along y, T along z, and N along x.
    lines = ["OBJECT = OBJECT2", "REF_FRAME = EME2000", "ALT_COV_REF_FRAME = EME2000"]
    lines += ["X = 0", "Y = 7000", "Z = 0", "X_DOT = 0", "Y_DOT = 0.1", "Z_DOT = 7.5"]
    axes = "Y", "Z", "X", "YDOT", "ZDOT", "XDOT"
    order = ["X", "Y", "Z", "XDOT", "YDOT", "ZDOT"]
    for i, row in enumerate(order):
        entries = [(each, COVARIANCE[axes.index(row), axes.index(each)]) for each in order[: i + 1]]
        lines += [f"C{row}_{column} = {entry}" for column, entry in entries]
    message = read(HEAD + FIRST + "\n".join(lines))
    assert message.state_covariances[1] == pytest.approx(COVARIANCE)


@pytest.mark.parametrize(
    "text",
    [
        KVN + "\n-----\n" + KVN.replace("EXAMPLE-1", "EXAMPLE-2"),
        f"<ndm>{BODY}{BODY.replace('EXAMPLE-1', 'EXAMPLE-2')}</ndm>",
        XML + XML.replace("EXAMPLE-1", "EXAMPLE-2"),
        json.dumps([flat(), flat(MESSAGE_ID="EXAMPLE-2")]),
        f"{json.dumps(flat())}\n{json.dumps(flat(MESSAGE_ID='EXAMPLE-2'))}",
    ],
    ids=["kvn", "ndm", "xml", "json list", "json lines"],
)
def test_a_file_may_hold_several_messages(text):
    messages = read_messages(text.encode())
    assert [each.message_id for each in messages] == ["EXAMPLE-1", "EXAMPLE-2"]
    assert "second message" in str(refusal(read_message, text.encode()))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("CR_R", "64 [km**2]", "km**2"),
        ("X", "-1466997.327 (m)", "the standard has it in km"),
        ("CRDOT_R", "0 [furlongs]", "furlongs"),
        ("CR_R", "6,4", "6,4"),
        ("Y", "-4 540.58", "expected a number"),
        ("CT_T", "NaN", "needs a value"),
        ("Z_DOT", "", "needs a value"),
        ("Z", "1e999", "out of range"),
        ("REF_FRAME", "TEME", "TEME"),
        ("TCA", "2030-366T00:00:00", "no such time"),
        ("TCA", "2030-000T00:00:00", "no such time"),
        ("TCA", "2030-02-29T00:00:00", "no such time"),
        ("TCA", "2030-03-14T25:00:00", "no such time"),
        ("TCA", "2030-03-14T16:20:60.5", "no such time"),
        ("TCA", "2030-03-14T16:20:30 TAI", "UTC"),
        ("CREATION_DATE", "2030-04-31T00:00:00", "no such time"),
        ("OBJECT", "OBJECT3", "OBJECT3"),
    ],
)
def test_a_refusal_names_the_line_and_the_key(key, value, words):
    name = key if f"\n{key} =" in HEAD else f"SAT1_{key}"
    forms = [
        (with_value(key, value), f"\n{key} =", key),
        (re.sub(rf"(<{key}(?: [^>]*)?>)[^<]*", rf"<{key}>{value}", XML, count=1), f"<{key}>", key),
        (json.dumps(flat(**{name: value, f"{name}_UNIT": None}), indent=1), f'"{name}"', name),
    ]
    for text, start, written in forms:
        error = refusal(read_message, text.encode())
        assert error.line == line_of(start, text) + start.count("\n")
        assert error.cause.startswith(f"{written}: ") and words in error.cause


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a conjunction message"),
        ("[]", "not a conjunction message"),
        (OTHER_MESSAGE, "not a conjunction message"),
        (HEAD + FIRST, "no OBJECT2"),
        (KVN[: KVN.index("CN_N = 625") + 9], "OBJECT2 has no CN_N"),
        (XML[: len(XML) // 2], "not well-formed XML"),
        (json.dumps(flat())[:-9], "not well-formed JSON"),
        ("[" * 5000, "nested"),
        (json.dumps([flat(), flat(TCA=None)]), "TCA"),
        (with_value("CR_R", "1\nCR_R = 64"), "twice"),
        (with_value("TCA", "2030-03-14T16:20:30\nTCA = 2030-03-15T16:20:30"), "twice"),
        (json.dumps(flat(SAT1_X="1 [m]")), "two units"),
        (json.dumps(flat(SAT1_OBJECT="OBJECT2")), "among the keys of OBJECT1"),
        (KVN + "ORBIT_CENTER = MOON\n", "MOON"),
        (KVN + "TIME_SYSTEM = TAI\n", "TAI"),
        ('<!DOCTYPE cdm [<!ENTITY a "b">]>' + XML, "entity"),
    ],
    ids=range(16),
)
def test_a_faulty_message_is_refused(text, words):
    assert words in str(refusal(read_messages, text.encode()))
