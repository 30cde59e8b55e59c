"""The forms for a campaign's [sampling], [verdict], [acceptance] and [run] tables."""

from verigui.campaign.settings.schema import Execution, Sampling, Verdict
from verigui.gui.setup.fields import Choice, Flag, Text, Value
from verigui.gui.setup.forms import Field, Form, Rows
from verigui.verifier.aims import AIMS

STRATEGY_TITLES = {
    "lookahead": "Look-ahead",
    "cdf-variance": "CDF variance (paper)",
    "pdf-mean": "PDF mean",
    "pdf-variance": "PDF variance",
    "random": "Random",
}


def sampling_form() -> Form:
    usual = Sampling()
    questions = {name: aim.question for name, aim in AIMS.items()}
    surrogates = {"adaptive": "Adaptive", "paper": "Plain GP (paper)"}
    return Form(
        Field("aim", "Question", Choice(questions, usual.aim),
              "What the runs are spent on. Every campaign gives maps and a probability of failure, "
              "but answers its own question best.", wide=True),
        Field("budget", "Budget", Value(usual.budget),
              "How many simulations to make. It can be extended later."),
        Field("batch", "Batch", Value("automatic"),
              "Runs between refits: 10, or 1 in a search for a violation. Make it at least the "
              "number of workers."),
        Field("strategy", "Strategy", Choice(STRATEGY_TITLES, usual.strategy),
              "How the next runs are chosen. Look-ahead takes those expected to remove the most "
              "variance from the map; the others are the paper's criterion and its baselines.",
              advanced=True),
        Field("surrogate", "Surrogate", Choice(surrogates, usual.surrogate),
              "The statistical model of robustness. Adaptive learns skew, blow-ups and noise that "
              "varies; the paper's Gaussian process assumes Gaussian noise of one size.",
              advanced=True),
        Field("initial", "Initial runs", Value("automatic"),
              "Runs spread over the whole box before the first fit.", advanced=True),
        Field("seed", "Seed", Value(usual.seed),
              "One seed gives one campaign, whatever the number of workers.", advanced=True),
        Field("noise", "Noise", Value(usual.noise),
              "The scatter of robustness between repeats: fit, repeats (measure it at a few "
              "points), or a standard deviation that you know.", advanced=True),
        Field("stop_undecided", "Stop early at", Value("never"),
              "Stop once the undecided share of the envelope stays below this fraction.",
              advanced=True),
        Field("stop_violations", "Max violations", Value("no limit"),
              "Stop once this many runs have violated a requirement.", advanced=True),
    )  # fmt: skip


def targets_form() -> Rows:
    return Rows("a target", lambda: Value("probability"), source="the requirements")


def verdict_form(targets: Rows) -> Form:
    usual = Verdict()
    scopes = {"point": "Each point alone", "region": "The whole region at once"}
    failures = {"violation": "Count as violations", "skip": "Are skipped"}
    return Form(
        Field("target", "Target", Value(usual.target),
              "The probability of satisfying the requirement that a point must reach."),
        Field("confidence", "Confidence", Value(usual.confidence),
              "How sure the surrogate must be that a point reaches the target before it is called "
              "verified."),
        Field("scope", "Scope", Choice(scopes, usual.scope),
              "Whether the confidence holds for each verified point alone, or for all of them at "
              "once. The second is the stronger claim, and verifies less. Use it for signing off.",
              wide=True),
        Field("failures", "Failed runs", Choice(failures, usual.failures),
              "What a crash, a timeout or NaN means. It never counts as a pass.",
              advanced=True, telling=True),
        Field("minimize", "Minimise", Text("no cost"),
              "An expression of design parameters and of numbers that the model returns. The best "
              "design is then the verified one whose mean is least.",
              wide=True, advanced=True, telling=True),
        Field("targets", "Own targets", targets,
              "Further targets for single requirements. A verified point meets these too.",
              wide=True, advanced=True, telling=True),
    )  # fmt: skip


def acceptance_form() -> Form:
    return Form(
        Field("verified", "Verified share, at least", Value("no criterion"),
              "The least fraction of the envelope that must be verified, such as 0.9."),
        Field("design", "", Flag("Some design must be verified"),
              "It must be verified for all values of the uncertain parameters."),
        Field("violations", "Violating runs, at most", Value("no criterion"),
              "The most runs that may violate, with those of an audit and those tried by hand."),
        Field("audit", "", Flag("The audit must pass"), "The campaign goes on to its audit."),
        Field("failure_probability", "Failure probability, at most", Value("no criterion"),
              "The most that the upper bound on the failure probability may be, such as 1e-4."),
        label_width=170,
    )  # fmt: skip


def execution_form() -> Form:
    usual = Execution()
    return Form(
        Field("workers", "Workers", Value(usual.workers), "Simulations that run at the same time.",
              advanced=True),
        Field("timeout", "Timeout [s]", Value("none"),
              "A simulation that takes longer is ended, and is a failed run.", advanced=True),
        Field("scheduler", "Dask cluster", Text("none"),
              "The address of a running Dask scheduler, or its scheduler file, to be used "
              "instead of local workers.",
              advanced=True),
        Field("asynchronous", "Asynchronous", Flag("No waiting for a batch"),
              "Give a worker a new point as soon as it is free. The points then depend on timing, "
              "but each run can still be repeated.", advanced=True),
        Field("traces", "Traces", Flag("Keep", default=usual.traces),
              "Store each run's signals, to inspect or re-score them later.", advanced=True),
    )  # fmt: skip
