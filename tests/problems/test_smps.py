import itertools
import shutil

import cvxpy as cp
import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from tests.support.consensus import build

LOSSY = {"network": {"latency": 0.005, "loss": 0.2}}
CORE = """\
NAME news
ROWS
 N cost
 L stock
 L demand
COLUMNS
 buy cost 1 stock -1
 sell cost -3 stock 1
 sell demand 1
RHS
 rhs demand 10
RANGES
 rng demand 100
BOUNDS
 UP bnd buy 40
ENDATA
"""
TIME = "TIME news\nPERIODS\n buy cost now\n sell stock later\nENDATA\n"
EXPLICIT = """\
TIME news
PERIODS EXPLICIT
 now
 later
ROWS
 demand later
 stock later
COLUMNS
 sell later
 buy now
ENDATA
"""
DEMAND = "INDEP DISCRETE\n rhs demand 5 later 0.5\n rhs demand 20 later 0.5"


def write(folder, stoch=DEMAND, core=CORE, time=TIME):
    texts = {"cor": core, "tim": time, "sto": f"STOCH news\n{stoch}\nENDATA\n"}
    for ending, text in texts.items():
        (folder / f"news.{ending}").write_text(text)
    return {"kind": "smps", "file": str(folder / "news.cor")}


def newsvendor(*outcomes):
    """The optimum for outcomes that each change some of the core's numbers."""
    buy, cost, rules = cp.Variable(bounds=[0, 40]), 0, []
    for outcome in outcomes:
        o = {"demand": 10, "price": 3, "kept": 1, "least": 0, "most": 1e3, "span": 100} | outcome
        sell = cp.Variable(bounds=[o["least"], o["most"]])
        rules += [sell <= o["kept"] * buy, sell <= o["demand"], sell >= o["demand"] - o["span"]]
        cost += o["p"] * (o.get("fee", 0) - o["price"] * sell)
    return cp.Problem(cp.Minimize(buy + cost), rules).solve(solver="HIGHS")


@pytest.mark.parametrize("time", [TIME, EXPLICIT], ids=["implicit", "explicit"])
@pytest.mark.parametrize(
    "stoch, key, values",
    [
        (" rhs demand 5 later .7\n RHS demand 20 later .3", "demand", (5, 20)),
        (" rhs demand 5 .7\n rhs demand 20 .3", "demand", (5, 20)),
        (" sell cost -2 later .7\n sell cost -9 later .3", "price", (2, 9)),
        (" buy stock -.5 later .7\n buy stock -.8 later .3", "kept", (0.5, 0.8)),
        (" UP bnd sell 4 later .7\n UP sell 8 later .3", "most", (4, 8)),
        (" rng demand 1 later .7\n rng demand 50 later .3", "span", (1, 50)),
        (" rhs cost -4 later .7\n rhs cost 1 later .3", "fee", (4, -1)),
        ("ADD\n rhs demand -5 later .7\n rhs demand 10 later .3", "demand", (5, 20)),
        ("MULTIPLY\n sell cost .5 later .7\n sell cost 2 later .3", "price", (1.5, 6)),
    ],
)
def test_every_number_of_the_core_can_be_random(tmp_path, time, stoch, key, values):
    heading = "INDEP DISCRETE " + "\n" * stoch.startswith(" ")
    problem = build(**write(tmp_path, heading + stoch, time=time))
    expected = newsvendor({"p": 0.7, key: values[0]}, {"p": 0.3, key: values[1]})
    assert problem.reference().objective == pytest.approx(expected)


@pytest.mark.parametrize(
    "stoch",
    [
        "BLOCKS DISCRETE\n BL b later .5\n rhs demand 5\n sell cost -4\n"
        " BL b later .25\n rhs demand 20\n BL b later .25\n LO bnd sell 2\n BL b later 0",
        "SCENARIOS\n SC a 'ROOT' .5 now\n rhs demand 5\n sell cost -4\n"
        " SC b a .25 later\n rhs demand 20\n SC c a .25 later\n LO bnd sell 2",
    ],
    ids=["blocks", "scenarios"],
)
def test_an_outcome_inherits_what_it_does_not_list(tmp_path, stoch):
    first = {"p": 0.25, "demand": 5, "price": 4}
    expected = newsvendor(first | {"p": 0.5}, first | {"demand": 20}, first | {"least": 2})
    problem = build(**write(tmp_path, stoch))
    assert (problem.agents, problem.reference().objective) == (3, pytest.approx(expected))


def test_three_stages_match_a_model_written_node_by_node():
    slow, fast = fleet = cp.Variable(2, nonneg=True)
    cost, rules = 90 * slow + 130 * fast, [cp.sum(fleet) <= 8]
    for chance, spring, prices in (0.6, 70, [20, 45, 16]), (0.4, 107, [30, 80, 16]):
        early, charter = cp.Variable(3, nonneg=True), cp.Variable(bounds=[0, 3])
        cost += chance * (early @ [20, 45, 14] + 110 * charter)
        rules += [early[:2] <= fleet, early @ [10, 18, 1] >= spring]
        for share, summer in (0.3, 98), (0.5, 134), (0.2, 170):
            late = cp.Variable(3, nonneg=True)
            cost += chance * share * (late @ prices)
            rules += [late[0] <= slow, late[1] <= fast + charter, late @ [10, 18, 1] >= summer]
    optimum = cp.Problem(cp.Minimize(cost), rules).solve(solver="HIGHS")
    result = swarm.run("capacity", "sim")
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum))
    first = dict(zip(["SLOW", "FAST"], fleet.value, strict=True))
    assert result.details["first_stage"] == pytest.approx(first, abs=1e-5)
    assert "CHARTER in scenarios 3-5" in result.details["columns"]
    last = result.variables[5]
    assert 10 * last["SLOWRUN3"] + 18 * last["FASTRUN3"] + last["REFUSED3"] == pytest.approx(170)


@pytest.mark.parametrize(
    "name, optimum",
    [
        ("lands", 381.853333),
        ("chem", -13009.166667),
        ("lands3", 719.206667),
        pytest.param("pltexpa2", -9.479354, marks=pytest.mark.slow),
        pytest.param("sgpf5y3", -3027.6035, marks=pytest.mark.slow),  # published as -3027.706
        pytest.param("stormg2", 15508982.306, marks=pytest.mark.slow),
    ],
)
def test_public_instances_reach_their_optimum_at_20_percent_loss(shared_data, name, optimum):
    problem = {"kind": "smps", "file": shared_data / "smps" / f"{name}.cor"}
    result = swarm.run({"problem": problem} | LOSSY, "sim")
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum, rel=1e-6))


def test_a_maximum_keeps_its_sign(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace("cost 1", "cost -1")
    problem = write(tmp_path, core=core.replace("cost -3", "cost 3"))
    result = swarm.run({"problem": problem}, "sim", reference=True)
    assert [result.objective, result.reference["objective"]] == pytest.approx([17.5, 17.5])
    assert result.reference["error"] < 1e-5


def many_rows(count):
    rows = "".join(f" L d{row}\n" for row in range(count))
    entries = "".join(f" sell d{row} 1\n" for row in range(count))
    core = CORE.replace("COLUMNS", f"{rows}COLUMNS").replace("RHS", f"{entries}RHS")
    outcomes = itertools.product(range(count), range(10))
    return "INDEP DISCRETE" + "".join(f"\n rhs d{r} {k + 1} later 0.1" for r, k in outcomes), core


@pytest.mark.parametrize("count", [20, 400])
def test_too_many_scenarios_are_counted_and_can_be_sampled(tmp_path, count):
    fields = write(tmp_path, *many_rows(count))
    with pytest.raises(InputError, match=rf"has 1e\+{count} scenarios.*`sample: N`"):
        build(**fields)
    draws = [build(seed, **fields, sample=7).tree.programs for seed in (1, 1, 2)]
    sides = [[program.high.tolist() for program in programs] for programs in draws]
    assert len(sides[0]) == 7 and sides[0] == sides[1] != sides[2]


def test_a_sample_follows_the_probabilities_and_branches_in_each_period(tmp_path):
    stoch = DEMAND.replace("0.5\n", "0.8\n").replace("0.5", "0.2")
    programs = build(**write(tmp_path, stoch), sample=200).tree.programs
    assert np.mean([program.high[1] == 5 for program in programs]) == pytest.approx(0.8, abs=0.08)
    tree = swarm.load("capacity", {"problem.sample": 30}).problem.build(0).tree
    assert len(tree.programs) == 30 and sum(tree.probabilities) == pytest.approx(1)
    assert all(len(index) > len(tree.first) for index in tree.layout.indices)


def location(folder, seed, unit=1):
    """Open some of four sites, then assign three clients to them, all in whole numbers."""
    random = np.random.default_rng(seed)
    rent, gain = random.integers(20, 40, 4), random.integers(5, 40, (3, 4))
    need, shows = random.integers(3, 8, (3, 4)), random.random((4, 3)) < 0.7
    lines = ["ROWS", " N cost", *(f" L cap{j}" for j in range(4))]
    lines += [*(f" L one{i}" for i in range(3)), "COLUMNS", " M 'MARKER' 'INTORG'"]
    lines += [f" open{j} cost {unit * rent[j]} cap{j} -10" for j in range(4)]
    for i, j in np.ndindex(3, 4):
        lines += [f" y{i}{j} cost {-unit * gain[i, j]} cap{j} {need[i, j]}", f" y{i}{j} one{i} 1"]
    stoch = "SCENARIOS DISCRETE"
    for number, row in enumerate(shows):
        stoch += f"\n SC s{number} ROOT 0.25 later"
        stoch += "".join(f"\n RHS one{i} {int(there)}" for i, there in enumerate(row))
    core = "\n".join([*lines, " M 'MARKER' 'INTEND'", "ENDATA"])
    time = "TIME\nPERIODS IP\n open0 cost now\n y00 cap0 later\nENDATA"
    opened, cost, rules = cp.Variable(4, boolean=True), 0, []
    for row in shows:
        y = cp.Variable((3, 4), boolean=True)
        rules += [cp.sum(y, axis=1) <= row, cp.sum(cp.multiply(need, y), axis=0) <= 10 * opened]
        cost -= cp.sum(cp.multiply(gain, y)) / 4
    optimum = cp.Problem(cp.Minimize(rent @ opened + cost), rules).solve(solver="HIGHS")
    return write(folder, stoch, core, time), optimum


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_binary_columns_are_solved_by_branch_and_bound(tmp_path, seed):
    problem, optimum = location(tmp_path, seed)
    result = swarm.run({"problem": problem} | LOSSY, "sim")
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum))
    assert result.bound <= optimum + 1e-9
    assert {round(value, 6) for own in result.variables for value in own.values()} <= {0, 1}
    assert len(result.variables[0]) == 16
    assert build(**problem, relax=True).reference().objective < optimum - 0.1


def test_tiny_costs_do_not_let_every_plan_pass(tmp_path):
    problem, optimum = location(tmp_path, 1, unit=1e-8)
    result = swarm.run({"problem": problem}, "sim", reference=True)
    assert (result.status, 1e8 * result.objective) == ("converged", pytest.approx(optimum))
    assert 1e8 * result.reference["objective"] == pytest.approx(optimum)


def test_other_integers_are_refused_by_name_unless_relaxed(tmp_path):
    problem = write(tmp_path, core=CORE.replace("UP bnd", "UI bnd"))
    with pytest.raises(InputError, match=r"line 15, section BOUNDS: 'buy' is an integer.*relax"):
        build(**problem)
    result = swarm.run({"problem": problem | {"relax": True}}, "sim")
    assert result.details["relaxed_columns"] == 1 and "relaxed" in result.table["title"]


@pytest.mark.parametrize(
    "stoch, message",
    [
        ("INDEP NORMAL\n rhs demand 5 later 1", "line 2: INDEP 'NORMAL' is not supported"),
        ("BLOCKS LINTR", "line 2: BLOCKS 'LINTR' is not supported"),
        (DEMAND + "\nCHANCE\n G x y 1", "line 5: the section 'CHANCE' is not supported"),
        (DEMAND.replace("0.5\n", "0.3\n"), "line 3, section INDEP: .* add up to 0.8"),
        (DEMAND.replace("0.5\n", "-0.5\n"), "line 3.*not a probability"),
        (DEMAND.replace("rhs demand 20", "rhs demnd 20"), "line 4.*did you mean 'demand'"),
        (DEMAND.replace("rhs demand 20", "sel demand 20"), "line 4.*did you mean 'sell'"),
        (DEMAND.replace("20 later", "20 never"), "line 4.*no period 'never'"),
        (DEMAND + "\nBLOCKS\n BL b later 1\n rhs demand 1", "line 7.*random in 'rhs demand' too"),
        ("BLOCKS\n rhs demand 1", "line 3, section BLOCKS: needs a BL line"),
        ("BLOCKS\n BL b now .5\n BL b now .5", "line 3.*random in the first period"),
        ("SCENARIOS\n SC a b 1 later", "line 3.*no scenario 'b'"),
    ],
)
def test_a_bad_stoch_file_is_refused_by_section_and_line(tmp_path, stoch, message):
    with pytest.raises(InputError, match=r"problem.stoch: .*news.sto, " + message):
        build(**write(tmp_path, stoch))


@pytest.mark.parametrize(
    "time, message",
    [
        (TIME.replace("sell stock", "buy stock"), "line 4.*does not start after"),
        (TIME.replace("buy cost", "sell cost"), "line 3.*first column, 'buy'"),
        (EXPLICIT.replace(" buy now\n", ""), "section COLUMNS: the column 'buy' has no period"),
    ],
)
def test_a_bad_time_file_is_refused(tmp_path, time, message):
    with pytest.raises(InputError, match=r"problem.time: .*news.tim, " + message):
        build(**write(tmp_path, time=time))


def test_companions_follow_the_core_and_are_kept_with_the_run(tmp_path):
    (source := tmp_path / "source").mkdir()
    problem = write(source)
    (source / "news.sto").rename(source / "NEWS.STOCH")
    other = swarm.load("capacity").with_settings({"problem.file": problem["file"]})
    assert other.problem.stoch == source / "NEWS.STOCH"
    swarm.run({"problem": problem}, "sim", out=tmp_path / "run")
    (source / "news.tim").unlink()
    with pytest.raises(InputError, match=r"no news.tim beside it; name the time file in `time`"):
        swarm.load({"problem": problem})
    shutil.rmtree(source)
    assert swarm.run(tmp_path / "run", "sim").objective == pytest.approx(-17.5)
