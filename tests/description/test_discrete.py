import re
import tomllib

import pytest
import tomli_w

from pynn_wta.description.discrete import DiscreteModel
from pynn_wta.errors import ValidationError

MODEL = """
classes = ["flu", "cold", "healthy"]
prior = [0.1, 0.3, 0.6]
[evidence.fever]
values = ["no", "yes"]
likelihood = [[0.1, 0.9], [0.7, 0.3], [0.98, 0.02]]
[context.season]
values = ["summer", "winter"]
prior = [[0.02, 0.18, 0.8], [0.2, 0.4, 0.4]]
"""


def parse(text):
    return DiscreteModel.from_dict(tomllib.loads(text))


def test_a_model_round_trips_through_toml():
    assert parse(tomli_w.dumps(parse(MODEL).to_dict())) == parse(MODEL)


def test_values_may_be_numbers_or_booleans_and_rows_may_be_rounded():
    text = MODEL.replace('"no", "yes"', "false, true").replace('"summer", "winter"', "1, 2.5")
    model = parse(text.replace("0.1, 0.3, 0.6", "0.333, 0.333, 0.333"))
    assert [variable.values for variable in model.variables] == [("false", "true"), ("1", "2.5")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.7, 0.3", "0.7, 0.2", "evidence.fever.likelihood, row 2 (class 'cold') sums to 0.9, not to 1"),
        ("0.2, 0.4, 0.4", "0.2, 0.4, 0.5", "context.season.prior, row 2 (value 'winter') sums to 1.1"),
        ("0.1, 0.3, 0.6", "0.4, 0.6", "prior has 2 entries, but needs 3: one per class"),
        (", [0.98, 0.02]", "", "likelihood has 2 rows, but needs 3: one per class"),
        ("0.7, 0.3", "1.3, -0.3", "likelihood, row 2, entry 1: 1.3 is not a probability"),
        ("0.7, 0.3", "nan, 0.3", "nan is not a probability"),
        ("0.7, 0.3", '"0.7", 0.3', "'0.7' is not a probability"),
        ("[0.7, 0.3]", "0.7", "row 2 must be a list"),
        ("likelihood", "likelyhood", "Did you mean 'likelihood'"),
        ('values = ["no", "yes"]', "", "In evidence.fever: the key 'values' is missing"),
        ('"cold"', '"flu"', "'flu' occurs 2 times"),
        ('"cold"', '" "', "' ' is not a name"),
        ("context.season", "context.fever", "'fever' occurs 2 times"),
        ("[evidence.fever]", "[evidence]", "[evidence.NAME]"),
        (
            "0.1, 0.3, 0.6]",
            "0, 0.4, 0.6]\n[context.b]\nvalues=[1]\nprior=[[0, 0, 1]]",
            "rules out class 'flu'",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, message):
    with pytest.raises(ValidationError, match=re.escape(message)):
        parse(MODEL.replace(old, new))
