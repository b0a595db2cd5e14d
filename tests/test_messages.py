import json
import pickle
import warnings

import pytest

from pystanres.errors import (
    DataError,
    FitWarning,
    Message,
    caution,
    find,
    joined,
    keyword,
    marked,
    text_of,
    worded,
)
from pystanres.results.plain import decode, encode

CAUTION = Message(
    "R-hat is 1.2. ",
    "Raise ",
    keyword("draws"),
    marked(', or pass `engine="cmdstan"`.'),
    code="r_hat",
    r_hat=1.2,
)


def warned(message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.warn(message, FitWarning, stacklevel=1)
    return text_of(caught[0].message)


@pytest.mark.parametrize(
    "journey",
    [
        warned,
        lambda message: str(pickle.loads(pickle.dumps(DataError(message)))),
        lambda message: decode(json.loads(json.dumps(encode({"notes": (message,)}))))["notes"][0],
    ],
)
def test_a_message_keeps_its_code_and_values(journey):
    message = journey(joined(" ", ["Motor: " + CAUTION, "draws=3 is a label."]) + "!")
    assert message == 'Motor: R-hat is 1.2. Raise draws, or pass engine="cmdstan". draws=3 is a label.!'
    assert find(message, "r_hat").values == {"r_hat": 1.2} and find(message, "other") is None
    flags = worded(
        message, lambda part: "<{name} {value}>".format(**part.values) if part.code == "keyword" else None
    )
    assert flags == 'Motor: R-hat is 1.2. Raise <draws >, or pass <engine "cmdstan">. draws=3 is a label.!'


def test_a_warnings_text_is_plain_since_xdist_can_send_no_other():
    warning = FitWarning(caution("odd", "Odd.", "Look."))
    assert type(str(warning)) is str and find(text_of(warning), "odd")
