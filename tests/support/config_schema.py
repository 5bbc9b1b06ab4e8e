"""The JSON Schema of a nightly config, from the keys that the product checks.

As a program, it writes conf/nightly.schema.json.
"""

import json

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.model import option_kinds as kinds
from indep_spark.model.read_options import Reading
from indep_spark.monitor.kinds import GONE, WATCH_KINDS
from indep_spark.monitor.options import WatchOptions
from indep_spark.nightly.config_keys import DEFAULTS, EXPECTATION, FILE, TABLE, WATCH
from indep_spark.verify.domains import CALENDAR_KEYS, SOURCE_KEYS
from indep_spark.verify.options import Claim
from tests.support.running import ROOT

SCHEMA_FILE = ROOT / "conf" / "nightly.schema.json"
_TEXT, _NAME = {"type": "string"}, {"type": "string", "minLength": 1}
_HELP = {
    "history": "Where the runs are kept: a folder, a URI, or a catalog table with a dot.",
    "keep_days": "Delete the runs that are older than so many days.",
    "notify": "apprise URLs that get a night's news. ${NAME} is read from the environment.",
    "defaults": "Keys for all tables. A table's own value replaces the default.",
    "tables": "The tables to check.",
    "source": "A path, a URI, a table, or a pattern such as sales.*. It may hold {run_date}.",
    "name": "What reports and the history call it.",
    "each": "Each match of a glob such as lake/* is a table of its own.",
    "exclude_tables": "Names or patterns that a pattern leaves out.",
    "watch": "Fail once, on the night when rows go missing, come twice or go null.",
    "expect": "Checks that must hold every night.",
    "severity": "With warn, it is reported and fails no run.",
    "full_read": "Read all rows every night, and keep no state.",
    "min_rows": "Fail if fewer rows meet where.",
    "discover": "With false, no statements are sought, so there is no drift.",
    "fail_on_drift": "Fail when what discover finds changes, or only for losses.",
}


def one_or_list(item):
    return {"anyOf": [item, {"type": "array", "items": item}]}


def section(keys, group_help):
    """An object that has these keys and no other."""
    properties = {
        name: {"description": (_HELP | group_help)[name], **_of_key(name, key)}
        for name, key in keys.items()
    }
    return {"type": "object", "properties": properties, "additionalProperties": False} | {
        "required": [name for name, key in keys.items() if key.is_required]
    }


def config_schema():
    def help_of(*groups):
        return {each.name: each.help for group in groups for each in group.declared()}

    table = section(TABLE, help_of(DiscoveryOptions, Reading))
    shared = {name: {"$ref": f"#/definitions/table/properties/{name}"} for name in DEFAULTS}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A nightly config of indep_spark",
        **section(FILE, {}),
        "definitions": {
            "table": table,
            "defaults": {"type": "object", "properties": shared, "additionalProperties": False},
            "watch": section(WATCH, help_of(WatchOptions)),
            "expectation": section(EXPECTATION, help_of(Claim)),
        },
    }


def _of_key(name, key):
    own = _of_name(name) or _of_kind(key.kind)
    return {"anyOf": [*own.get("anyOf", [own]), {"type": "null"}]} if key.may_be_null else own


def _of_name(name):
    """The keys whose values have a structure of their own."""

    def defined(part):
        return {"$ref": f"#/definitions/{part}"}

    domain = {
        "type": ["array", "object"],
        "properties": {key: {} for key in (*CALENDAR_KEYS, *SOURCE_KEYS)},
        "additionalProperties": False,
    }
    # Without quotes, YAML reads {run_date} as a mapping. A pasted gap has a `where`.
    ends = {"patternProperties": {"^(from$|to$|run_date)": {}}, "additionalProperties": False}
    gap = {"type": "object", "properties": {"where": {}}, "additionalProperties": ends}
    options = {"type": ["string", "integer", "boolean"]}
    return {
        "history": _NAME,
        "source": _NAME,
        "name": _NAME,
        "defaults": {"allOf": [defined("defaults")]},
        "tables": {"type": "array", "items": defined("table"), "minItems": 1},
        "expect": {"type": "array", "items": defined("expectation")},
        "watch": {"anyOf": [{"type": "boolean"}, defined("watch")]},
        "fail_on_drift": {"enum": [True, False, "losses"]},
        "reader_options": {"type": "object", "additionalProperties": options},
        "holidays": {"anyOf": [{"type": "boolean"}, *one_or_list(_TEXT)["anyOf"]]},
        "ignore": one_or_list({"enum": [*WATCH_KINDS, GONE]}),
        "unique": one_or_list(one_or_list(_TEXT)),
        "domains": {"type": "object", "additionalProperties": domain},
        "accept": one_or_list(gap),
    }.get(name)


def _of_kind(kind):
    match kind:
        case kinds.Switch():
            return {"type": "boolean"}
        case kinds.ColumnNames() | kinds.Texts():
            return one_or_list(_TEXT)
        case kinds.Choice(choices=choices):
            return {"enum": list(choices)}
        case kinds.Whole(least=least, most=most):
            return {"type": "integer", "minimum": least} | ({"maximum": most} if most else {})
        case kinds.Positive(most=most):
            return {"type": "number", "exclusiveMinimum": 0} | ({"maximum": most} if most else {})
        case kinds.Text():
            return _TEXT
    raise TypeError(f"{kind} has no schema yet.")


def schema_text():
    return json.dumps(config_schema(), indent=2) + "\n"


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text())
