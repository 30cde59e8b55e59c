import numpy as np
import pytest

from verigui.errors import ModelError
from verigui.simulators.errors import WorkerError
from verigui.simulators.job import Job
from verigui.simulators.model import load_model
from verigui.simulators.settings import ModelSettings


def python(code, *arguments):
    return {"command": ["{python}", "-S", "-c", f"import sys, json; {code}", *arguments]}


def test_arguments_arrive_exactly_and_no_shell_reads_them(run):
    text = "two words; $HOME `ls` *"
    expected = ["--a=0.30000000000000004", "3", "0.0000001", text, "{a}", '{"k": {"j": 1}}']
    words = ["--a={a}", "{n}", "{tiny}", "{text}", "{{a}}", '{"k": {"j": 1}}']
    model = python(
        f"assert sys.argv[1:] == {expected}; print('log\\n2.5D0\\n')".replace("{a}", "{{a}}"),
        *words,
    )
    theta = {"a": 0.1 + 0.2, "n": 3.0, "tiny": 1e-7}
    [outcome] = run(model | {"options": {"text": text}}, [theta])
    assert (outcome.robustness, outcome.error) == (2.5, None)


def test_the_input_file_and_the_argument_hold_the_same_repeatable_seed(run):
    code = "d = json.load(open(sys.argv[1])); assert d['seed'] == int(sys.argv[2])"
    model = python(f"{code}; print(d['theta']['a'] + d['seed'])", "{input}", "{seed}")
    first, again = ([o.robustness for o in run(model, [0.5, 0.5], workers=n)] for n in (1, 2))
    assert first == again
    assert first[0] != first[1]
    assert first[0] % 1 == 0.5


def test_the_output_file_is_new_for_each_run(run):
    texts = ["time;x\n0;1,5\n1;2\n", None, "4", "time,x\n"]
    code = f"t = {texts}[int(sys.argv[2])]; t and open(sys.argv[1], 'x').write(t)"
    good, silent, number, empty = run(python(code, "{output}", "{a}"), range(4), "always x > 1")
    assert good.robustness == 0.5
    assert "without writing" in silent.error
    assert "returned a number (4)" in number.error
    assert "Cannot read what the command wrote" in empty.error


def test_an_output_in_another_format(run):
    code = "import sys, numpy; numpy.savez(sys.argv[1], time=[0, 1], x=[{a}, 5])"
    [outcome] = run({"command": ["{python}", "-c", code, "{output.npz}"]}, [3], "always x > 1")
    assert outcome.robustness == 2


def test_an_output_is_judged_on_the_stamps_of_the_signals_in_use(run):
    text = "t,page,t,x\n0,1,5,0.5\n,,6,1.25\n,,7,9\n"
    model = python(f"open(sys.argv[1], 'w').write({text!r})", "{output}", "{a}")
    [outcome] = run(model, [0], "always[0,1] x < 2")
    assert (outcome.robustness, outcome.error) == (0.75, None)


def test_failures_keep_what_the_command_said(run):
    cases = [
        "print(1); sys.exit('no licence')",
        "print('done')",
        "pass",
        "print('nan')",
        "while 1: pass",
    ]
    outcomes = run(python(f"exec({cases}[{{a}}])"), range(5), timeout=2, workers=2)
    expected = [
        "status 1: no licence",
        "last printed 'done'",
        "printed nothing",
        "NaN",
        "Timed out",
    ]
    for outcome, text in zip(outcomes, expected, strict=True):
        assert text in outcome.error


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["{python}", "{mas}"], "neither a parameter nor an option. Did you mean 'mass'"),
        (["{python}", "plant.py"], "never receives 'mass'"),
        (["no-such-simulator {mass}"], "is not in .* a string of its own"),
        (["plant.py", "{mass}"], "not executable"),
    ],
)
def test_mistakes_are_named(run, write, command, message):
    write("plant.py", "")
    with pytest.raises(ModelError, match=message):
        run({"command": command}, [{"mass": 1}])


@pytest.fixture
def call(tmp_path):
    """What a command gives, in this process."""

    def call(table, spec=None, **theta):
        model = load_model(Job(ModelSettings(**table), tmp_path, spec), tmp_path)
        return model(theta, np.random.default_rng(0))

    return call


def test_integers_and_choices_are_written_as_they_are(call):
    theta = {"n": 3, "mode": "anti {n} windup", "on": True, "code": "007"}
    code = "print(json.dumps(dict(json.load(open(sys.argv[1])), words=sys.argv[2:])))"
    said = call(python(code, "{input}", "{n}", "{mode}", "{on}", "{code}"), **theta)
    assert said["words"] == ["3", "anti {n} windup", "true", "007"]
    assert repr(said["theta"]) == repr(theta)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("print('log'); print(json.dumps(m))", []),
        ("print('{-}'); print(json.dumps(m, indent=2))", []),
        ("print(m)", []),
        ("print(str(m).replace('0.2', 'np.float64(0.2)'))", []),
        ("sys.stdout.buffer.write(json.dumps(m).encode('utf-16'))", []),
        ("json.dump(m, open(sys.argv[1], 'w'), indent=1)", ["{output.json}"]),
    ],
)
def test_named_margins(call, code, words):
    model = python(f"m = dict(overshoot=0.2, effort=3); {code}", *words)
    assert call(model) == {"overshoot": 0.2, "effort": 3}


def test_the_clock_can_be_named(call):
    model = python("open(sys.argv[1], 'w').write('x,tick\\n5,0\\n6,250\\n')", "{output}")
    trace = call(model | {"time": "tick", "time_unit": "ms"})
    assert (trace["time"].tolist(), trace["x"].tolist()) == ([0, 0.25], [5, 6])
    with pytest.raises(ModelError, match="which the command lacks"):
        call(python("print(1)") | {"time": "tick"})


def test_a_parameter_for_the_requirement_alone(call):
    assert call(python("print(1)"), "always x < limit", limit=2) == 1


def test_a_command_that_is_killed_from_outside_is_not_a_failed_run(call):
    with pytest.raises(WorkerError, match="SIGKILL"):
        call(python("import os; os.kill(os.getpid(), 9)"))
