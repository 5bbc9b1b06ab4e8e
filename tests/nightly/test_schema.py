"""The schema for editors says what the product takes."""

import copy
import json

import pytest
import yaml

from indep_spark import InputError
from indep_spark.nightly.config import read_config
from indep_spark.nightly.config_keys import DEFAULTS, EXPECTATION, FILE, TABLE, WATCH
from tests.support.config_schema import SCHEMA_FILE, config_schema, schema_text
from tests.support.documents import blocks
from tests.support.running import ROOT

jsonschema = pytest.importorskip("jsonschema")
VALIDATOR = jsonschema.Draft7Validator(config_schema())
CONFIG = {
    "history": "history",
    "defaults": {},
    "tables": [{"source": "lake/*", "watch": {}, "expect": [{"left": "l", "right": "r"}]}],
}
PLACES = [
    ((), FILE),
    (("defaults",), DEFAULTS),
    (("tables", 0), TABLE),
    (("tables", 0, "watch"), WATCH),
    (("tables", 0, "expect", 0), EXPECTATION),
]
WORDS = "", "a", "GB", "losses", "warn", "nulls", "skip", "utf-8", "local", "own", "csv", "exact"
NOT_TEXT = None, True, False, -9999, -1, 0, 1, 0.5, 10**9, [1], {"l": {"evry": "1 day"}}
STRUCTURES = [], ["a"], {"k": "v"}, {"l": {"every": "1 day"}}, [{"l": ["x"]}], CONFIG["tables"]


def is_valid(config):
    return VALIDATOR.is_valid(config)


def refusal_of(config):
    try:
        read_config(config)
    except InputError as error:
        return str(error)
    return None


def with_key(place, key, value):
    config = section = copy.deepcopy(CONFIG)
    for step in place:
        section = section[step]
    section[key] = value
    return config


def test_the_file_is_a_schema_and_is_what_make_schema_writes():
    jsonschema.Draft7Validator.check_schema(config_schema())
    assert SCHEMA_FILE.read_text() == schema_text()


def test_the_example_configs_are_valid():
    texts = [(ROOT / "conf" / own).read_text() for own in ("nightly.yml", "databricks/nightly.yml")]
    texts += [text for page in (ROOT / "docs").glob("*.md") for text in blocks(page, "yaml")]
    # An editor reads a date as text.
    configs = [json.loads(json.dumps(yaml.safe_load(text), default=str)) for text in texts]
    assert len(configs) > 4
    assert [config for config in configs if not is_valid(config)] == []


@pytest.mark.parametrize(
    ("place", "keys"), PLACES, ids=["file", "defaults", "table", "watch", "expectation"]
)
def test_it_takes_what_the_product_takes_and_refuses_each_wrong_key_type_or_bound(place, keys):
    """Only the product checks what a text means, and how keys go together."""
    for key in [*keys, "no_such_key"]:
        for value in (*WORDS, *NOT_TEXT, *STRUCTURES):
            config = with_key(place, key, value)
            refusal = refusal_of(config)
            if refusal is None:
                assert is_valid(config), (key, value)
            elif key not in keys or (
                value in NOT_TEXT and " needs " not in refusal.partition("\n")[2]
            ):
                assert not is_valid(config), (key, value, refusal)
