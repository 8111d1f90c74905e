"""The library shows its options, and names the right one for one that is mistyped."""

import inspect
import pydoc
from dataclasses import fields

import pytest
from support import SAMPLES

import optrace
from optrace.options import AnalysisOptions, Options, ReadingOptions

FIGURE = SAMPLES / "figure-1.csv"
READING = [option for option in fields(Options) if option.metadata["reading"]]


def test_the_keywords_that_editors_see_are_the_fields_of_options():
    assert ReadingOptions.__annotations__ == {option.name: option.type for option in READING}
    assert AnalysisOptions.__annotations__ == {o.name: o.type for o in fields(Options)}


@pytest.mark.parametrize("name", ["analyze", "check", "whatif", "read_trace"])
def test_help_and_the_signature_show_each_option(name):
    function = getattr(optrace, name)
    parameters, text = inspect.signature(function).parameters, pydoc.render_doc(function)
    for option in READING if name == "read_trace" else fields(Options):
        assert parameters[option.name].default == option.default
        assert option.metadata["help"] in " ".join(text.split())
    assert ("every" in parameters) == (name != "read_trace")


@pytest.mark.parametrize("name", [n for n in optrace.__all__ if n.islower()])
def test_every_parameter_of_a_public_function_is_documented(name):
    function = getattr(optrace, name)
    heads = [
        line.split(" : ")[0] for line in inspect.getdoc(function).splitlines() if " : " in line
    ]
    assert set(inspect.signature(function).parameters) == set(", ".join(heads).split(", "))


@pytest.mark.parametrize(
    ("name", "wrong", "advice"),
    [
        ("analyze", "timeunit", "Did you mean time_unit?"),
        ("analyze", "server", "Did you mean servers?"),
        ("analyze", "zzz", "It has format, arrival"),
        ("read_trace", "arival", "Did you mean arrival?"),
        ("check", "maxerror", "Did you mean max_error?"),
        ("whatif", "try_server", "Did you mean try_servers?"),
        ("model", "arrival", "Did you mean arrival_"),
    ],
)
def test_a_mistyped_option_names_the_right_one(name, wrong, advice):
    with pytest.raises(TypeError) as caught:
        getattr(optrace, name)(FIGURE, **{wrong: 1})
    assert isinstance(caught.value, optrace.OptionError)
    assert f"{name}() has no option {wrong!r}. {advice}" in str(caught.value)
