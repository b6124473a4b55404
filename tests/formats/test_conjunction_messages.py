"""Conjunction messages are read alike however they were saved, or else refused."""

import re

import brahe
import numpy as np
import pytest
from brahe.ccsds import CDM
from helpers import SCENARIOS, refusal

from pomdpfsc.formats.cdm import read_message
from satellite.encounter import Encounter

KVN = (SCENARIOS / "conjunction.cdm").read_text()
XML = re.sub(
    "<TCA>", "<COMMENT>HBR = 10 [m]</COMMENT><TCA>", CDM.from_str(KVN).to_string("XML"), count=1
)
SAVED = {
    "windows": KVN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": KVN.encode("utf-16"),
    "aligned": KVN.replace(" = ", "\t   =\t").replace("\n", "  \n\n").encode(),
    "lower-case keys": re.sub(r"(?m)^\w+", lambda key: key[0].lower(), KVN).encode(),
    "without units": re.sub(r" \[.*\]", "", KVN).encode(),
    "quoted in a mail": ("From: desk\n\n> " + KVN.replace("\n", "\n> ") + "\nRegards").encode(),
    "day of year": KVN.replace("2030-03-14T", "2030-073T").encode(),
    "radius in km": KVN.replace("HBR = 10 [m]", "HBR = 0.01 [km]").encode(),
    "radius as a key": KVN.replace("COMMENT HBR", "HBR").encode(),
    "xml": XML.encode(),
    "xml in utf-16": ("\n" + XML).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_message_is_read_however_it_was_saved(form):
    message = read_message(SAVED[form])
    assert message.closest_approach.isoformat() == "2030-03-14T16:20:30.500000+00:00"
    assert (message.names, message.hard_body_radius_m) == (("SURVEYOR", "FRAGMENT"), 10)
    written = [float(x) for x in re.findall(r"(?m)^[XYZ](?:_DOT)? = (\S+)", KVN)]
    assert message.states.ravel() == pytest.approx(1000 * np.array(written), rel=1e-12)
    assert message.covariances_m2[1].tolist() == [
        [400, -3e3, 30],
        [-3e3, 16e4, 100],
        [30, 100, 625],
    ]


@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
def test_every_frame_gives_the_same_encounter(frame):
    plain = read_message(KVN.encode())
    states = [brahe.state_eme2000_to_gcrf(each) for each in plain.states]
    if frame == "ITRF":
        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
        states = [brahe.state_gcrf_to_itrf(CDM.from_str(KVN).tca, each) for each in states]
    values = iter(np.ravel(states) / 1000)
    text = re.sub(r"(?m)^([XYZ](?:_DOT)?) = \S+", lambda key: f"{key[1]} = {next(values)}", KVN)
    moved = read_message(text.replace("EME2000", frame).encode())
    assert moved.states == pytest.approx(plain.states, abs=1e-3)
    risk = Encounter.between(moved.states, moved.covariances_m2, 10).probability(np.zeros((1, 3)))
    assert risk[0] == pytest.approx(plain.probability, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a conjunction message"),
        (KVN + KVN, "second message"),
        (KVN[: len(KVN) // 2], "not a valid"),
        (KVN.replace("CR_R = 64 [m**2]", "CR_R = 64 [km**2]"), "km**2"),
        (KVN.replace("CR_R = 64", "CR_R = 6,4"), "6,4"),
        (KVN.replace("CR_R = 64", "CR_R = 1\nCR_R = 64"), "twice"),
        (KVN.replace("EME2000", "TEME"), "TEME"),
        ('<!DOCTYPE cdm [<!ENTITY a "b">]>' + XML, "entity"),
    ],
    ids=range(8),
)
def test_a_faulty_message_is_refused(text, words):
    assert words in str(refusal(read_message, text.encode()))
