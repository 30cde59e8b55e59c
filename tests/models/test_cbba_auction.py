import itertools
import math

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from verigui_models.cbba import Agent, Task, Visit, allocate, time_windows
from verigui_models.cbba._consensus import UNCLAIMED, Claim, View


def network(rng, agents):
    """A random line or tree with a few more links, and its diameter."""
    order, line = rng.permutation(agents), rng.random() < 0.4
    links = [(order[k], order[k - 1 if line else rng.integers(k)]) for k in range(1, agents)]
    links += [tuple(rng.integers(agents, size=2)) for _ in range(rng.integers(3))]
    matrix = np.zeros((agents, agents))
    for first, second in links:
        matrix[first, second] = 1
    return links, shortest_path(matrix, directed=False).max()


def timed(rng, agents, tasks):
    fleet = [Agent(*rng.uniform(0, 10, 2), rng.uniform(1, 2)) for _ in range(agents)]
    jobs = [
        Task(*rng.uniform(0, 10, 2), rng.uniform(1, 9), t, t + rng.uniform(0, 15), t % 3, 0.1)
        for t in rng.uniform(0, 20, tasks)
    ]
    return fleet, jobs


def windows(rng, agents, tasks):
    return time_windows(*timed(rng, agents, tasks))


def coverage(rng, agents, tasks):
    """Each task covers some of an agent's targets: submodular, and full of ties."""
    covers = rng.random((agents, tasks, 10)) < 0.35

    def score(agent, path, task):
        seen = covers[agent, [visit.task for visit in path]].any(axis=0)
        return len(path), Visit(task, float(np.sum(covers[agent, task] & ~seen)))

    return score


def synergy(rng, agents, tasks):
    """Tasks may gain from those already taken, so gains do not diminish."""
    values, boosts = rng.random((agents, tasks)), rng.uniform(0.5, 2, (tasks, tasks))

    def score(agent, path, task):
        boost = math.prod(boosts[task, visit.task] for visit in path)
        return len(path), Visit(task, values[agent, task] * boost)

    return score


def sequential_greedy(score, agents, tasks, limit):
    paths, free = [()] * agents, set(range(tasks))
    while offers := [
        (-offer[1].score, agent, task, offer)
        for agent, task in itertools.product(range(agents), free)
        if len(paths[agent]) < limit and (offer := score(agent, paths[agent], task))
        if offer[1].score > 0
    ]:
        _, agent, task, (position, visit) = min(offers)
        paths[agent] = (*paths[agent][:position], visit, *paths[agent][position:])
        free.remove(task)
    return tuple(paths)


def instances(make_score, count, most_agents=7, most_tasks=12):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        agents, tasks, limit = rng.integers(1, [most_agents + 1, most_tasks + 1, 5])
        score, (links, diameter) = make_score(rng, agents, tasks), network(rng, agents)
        result = allocate(score, agents, tasks, links=links, bundle_limit=limit)
        yield result, score, agents, tasks, limit, diameter


@pytest.mark.parametrize("make_score", [windows, coverage, synergy])
def test_ends_free_of_conflict(make_score):
    for result, *_, limit, _ in instances(make_score, 100):
        held = [(visit.task, agent) for agent, path in enumerate(result.paths) for visit in path]
        assert sorted(held) == [pair for pair in enumerate(result.winners) if pair[1] is not None]
        assert max(map(len, result.paths)) <= limit


@pytest.mark.parametrize("make_score", [windows, coverage])
def test_diminishing_gains_give_the_greedy_result_within_the_bound_on_rounds(make_score):
    for result, score, agents, tasks, limit, diameter in instances(make_score, 200):
        assert result.paths == sequential_greedy(score, agents, tasks, limit)
        assert result.rounds <= min(tasks, agents * limit) * diameter


def test_reaches_half_the_optimum():
    def worth(score, agent, bundle):
        path = ()
        for task in bundle:
            path += (score(agent, path, task)[1],)
        return sum(visit.score for visit in path)

    shares = []
    for result, score, agents, tasks, limit, _ in instances(coverage, 60, 3, 6):
        worths = {
            (agent, bundle): worth(score, agent, bundle)
            for agent in range(agents)
            for size in range(limit + 1)
            for bundle in itertools.combinations(range(tasks), size)
        }
        optimum = max(
            sum(
                worths.get((a, tuple(t for t, o in enumerate(owners) if o == a)), -math.inf)
                for a in range(agents)
            )
            for owners in itertools.product(range(agents + 1), repeat=tasks)
        )
        shares.append(result.score / optimum)
    assert 0.5 <= min(shares) < max(shares) == 1


def test_schedules_can_be_flown_within_their_windows():
    for seed in range(50):
        fleet, jobs = timed(np.random.default_rng(seed), 3, 14)
        for agent, path in zip(
            fleet, allocate(time_windows(fleet, jobs), 3, 14).paths, strict=True
        ):
            place, free = agent, 0
            for visit in path:
                job = jobs[visit.task]
                arrival = free + math.dist((place.x, place.y), (job.x, job.y)) / agent.speed
                assert max(arrival - 1e-9, job.opens) <= visit.start <= job.closes
                delay = visit.start - job.opens
                assert visit.score == pytest.approx(job.value * math.exp(-0.1 * delay))
                place, free = job, visit.start + job.duration


def test_a_cheap_early_task_is_inserted_only_if_it_leaves_the_promise_alone():
    late = Task(10, 0, value=9, opens=12)
    for duration, expected in [(2, [1, 0]), (2.1, [0])]:
        early = Task(5, 0, value=1, closes=6, duration=duration)
        (path,) = allocate(time_windows([Agent(0, 0, 1)], [late, early]), 1, 2).paths
        assert [visit.task for visit in path] == expected


def test_news_takes_a_round_for_each_link():
    def score(agent, path, task):
        return 0, Visit(task, 1.0)

    result = allocate(score, 5, 1, links=itertools.pairwise(range(5)))
    assert (result.winners, result.rounds) == ((0,), 4)


# Who the sender and the receiver think is winning, when to update, and when else to reset.
TABLE = {
    "ki": ("higher", "False"),
    "kk": ("True", "False"),
    "km": ("m > 0 or higher", "False"),
    "k-": ("True", "False"),
    "ii": ("False", "False"),
    "ik": ("False", "True"),
    "im": ("False", "m > 0"),
    "i-": ("False", "False"),
    "mi": ("m > 0 and higher", "False"),
    "mk": ("m > 0", "True"),
    "mm": ("m > 0", "False"),
    "mn": ("m > 0 and (n > 0 or higher)", "n > 0 and m < 0"),
    "m-": ("m > 0", "False"),
    "-i": ("False", "False"),
    "-k": ("True", "False"),
    "-m": ("m > 0", "False"),
    "--": ("False", "False"),
}


@pytest.mark.parametrize("row", TABLE)
def test_consensus_table(row):
    """``m`` and ``n`` say how much newer the sender's news of those agents is."""
    for m, n, higher in itertools.product([-1, 0, 1], [-1, 0, 1], [False, True]):
        theirs, ours = (
            UNCLAIMED if who == "-" else Claim("ikmn".index(who), bid)
            for who, bid in zip(row, [3 if higher else 1, 2], strict=True)
        )
        receiver = View(0, [ours], [6, 5, 4, 4])
        receiver.hear(View(1, [theirs], [5, 6, 4 + m, 4 + n]))
        update, reset = (eval(rule, {"m": m, "n": n, "higher": higher}) for rule in TABLE[row])
        assert receiver.claims == [theirs if update else UNCLAIMED if reset else ours]
        assert receiver.stamps == [6, 6, 4 + max(m, 0), 4 + max(n, 0)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": [(0, 1)]}, "not connected"),
        ({"links": [(0, 1), (1, 3)]}, "between 0 and 2, not 3"),
        ({"bundle_limit": 0}, "bundle_limit must be at least 1"),
    ],
)
def test_bad_problems_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        allocate(lambda agent, path, task: None, 3, 2, **options)
