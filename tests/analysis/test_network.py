"""--stations: the table of stations, the bottleneck and the routing."""

import json
import shlex

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from networks import HOUR, clinic, mean_response, poisson, tandem, zipkin_spans
from pytest import approx
from support import ROOT, SAMPLES, in_tiny_pieces

import optrace

REAL = SAMPLES / "kinds" / "stations"
PATIENTS = ROOT.parent / "shared" / "traces" / "stations" / "patients.csv.gz"
BY_HAND = """\
job,step,arrival,completion
1,a,0,2
1,b,3,6
1,b,6,7
2,a,2,3
2,c,3,10
"""


def network_of(source, stations="step", **options):
    return optrace.analyze(source, stations=stations, **options).network


def test_a_small_log_by_hand(write):
    network = network_of(write(BY_HAND))
    assert (network.jobs, network.R, network.between) == (2, 7.5, 0.5)
    a, b, c = (network.stations[name] for name in "abc")
    assert [(s.visits, s.R) for s in (a, b, c)] == [(1, 1.5), (1, 2), (0.5, 7)]
    assert (a.first, a.next, b.next, c.next) == (1, {"b": 0.5, "c": 0.5}, {"b": 0.5}, {})
    assert sum(s.share + s.share_before for s in (a, b, c)) == approx(1)
    assert {route.stations for route in network.routes} == {("a", "b"), ("a", "c")}
    assert network.max_throughput is None


def test_what_is_left_out_is_counted(write):
    result = optrace.analyze(write(BY_HAND + "3,a,4,5\n3,b,5,\n,a,8,9\n"), stations="step")
    network = result.network
    assert (network.R, network.unfinished_jobs, network.unassigned_visits) == (7.5, 1, 1)
    assert any("Left out" in sentence for sentence in result.findings)
    assert network_of(write(BY_HAND), until=8).R == 7


def test_the_real_network(cli_json):
    found = cli_json("analyze", REAL / "visits.csv.gz", "--stations", "station")
    network, truth = found["network"], json.loads((REAL / "truth.json").read_text())
    assert (network["bottleneck"], network["next_bottleneck"]) == ("db", "web")
    assert (network["jobs"], network["R"]) == (4000, approx(truth["runs"][0]["R"], rel=0.005))
    for name, known in truth["stations"].items():
        station = network["stations"][name]
        assert station["servers"] == known["servers"]
        assert station["work_mean"] == approx(known["service_mean"], rel=0.07)
        busy = network["throughput"] * station["demand"] / station["servers"]
        assert station["utilization"] == approx(busy, rel=1e-3)
    assert network["max_throughput"] == approx(2 / network["stations"]["db"]["demand"], rel=1e-3)
    assert found["system"]["kind"] is None
    assert found.keys() >= cli_json("analyze", SAMPLES / "figure-1.csv").keys()


@pytest.mark.skipif(not PATIENTS.exists(), reason="the hospital's log is not ours to keep")
def test_a_hospital_that_logs_no_waits(cli):
    printed = cli("analyze", PATIENTS, "--stations", "handling").stdout
    text = " ".join(printed.split())
    assert len(printed.splitlines()) <= 40
    for words in (
        "500 jobs",
        '"Triage and Assessment": it never has more than 1 job at once',
        "If that is its limit",
        'before "Triage and Assessment" is a queue',
        "passes between visits",
        "Look at scheduling",
    ):
        assert words in text
    assert "--stations handling" in cli("analyze", PATIENTS).stdout


@pytest.mark.parametrize("tick", [1e-6, 60])
def test_a_clinic_with_opening_hours_and_shifts(tick):
    log = clinic(starts=True).to_pydict()
    times = {
        name: np.array(log[name]) // tick * tick for name in ("arrival", "start", "completion")
    }
    network = network_of(log | times)
    assert [network.stations[name].servers for name in ("desk", "lab")] == [1, 2]
    doctor = network.stations["doctor"]
    assert [(s.since / HOUR, s.servers) for s in doctor.rota] == [(8, 4), (12, 3)]
    assert (network.bottleneck, network.bottleneck_by) == ("doctor", "demand")
    assert 8 / 24 < network.open_share < 10 / 24
    # 24 hours of work a day, for 4 doctors until noon and 3 until about five.
    assert doctor.utilization == approx(24 / (16 + 3 * 5), rel=0.08)


def test_a_station_with_unknown_servers_is_named_by_what_can_be_said():
    rng = np.random.default_rng(0)
    erratic = {"a": (1, 0.3), "b": (lambda _: rng.integers(2, 9), 3)}
    network = network_of(tandem(poisson(250, 1), erratic, starts=True))
    assert (network.bottleneck, network.bottleneck_by) == ("b", "wait")
    assert network.stations["b"].work_mean == approx(3, rel=0.1)
    assert network.max_throughput is network.stations["b"].utilization is None
    network = network_of(tandem(poisson(100, 1), erratic))
    assert (network.bottleneck, network.bottleneck_by) == ("b", "time")
    assert network.stations["b"].wait_mean is network.stations["b"].demand is None


def test_a_station_that_jobs_come_back_to_is_trusted(write):
    text = "arrival_rate = 0.5\n[stations.db]\nservice_mean = 0.6\nnext = { db = 0.6 }\n"
    log = optrace.simulate_network(write(text, "net.toml"), jobs=3000)
    db = network_of(log, "station").stations["db"]
    assert (db.trusted, db.servers, db.visits) == (True, 1, approx(2.5, rel=0.05))


def test_stations_with_no_queue_are_no_bottleneck():
    assert network_of(tandem(poisson(1500, 3), {"a": (99, 1), "b": (99, 2)})).bottleneck is None


def test_spans_count_their_own_time(write, cli):
    path = write(zipkin_spans(), "spans.json")
    network = network_of(path, "service")
    own = {name: (s.visits, s.R) for name, s in network.stations.items()}
    assert own == {"web": (1, approx(0.074)), "db": (1, approx(0.02)), "cache": (1, approx(0.01))}
    assert (network.layout, network.stations["web"].next) == ("nested", {"db": 1, "cache": 1})
    assert approx(0.1) == network_of(path, "service", id="trace").R
    assert "nest" in cli("whatif", path, "--stations", "service", code=2).stderr
    assert "--stations service" in cli("analyze", path).stdout


@pytest.mark.parametrize("name", ["otlp.jsonl", "jaeger.json", "zipkin.json"])
def test_every_format_of_spans_has_its_traces(name):
    network = network_of(SAMPLES / "formats" / name, "service")
    roots = optrace.analyze(SAMPLES / "formats" / name)
    assert (network.jobs, network.R) == (4, approx(roots.response.mean))
    assert network.stations["shop"].share == approx(1)


def test_visits_nest_or_overlap_by_their_times(write):
    header = "job,step,arrival,completion\n"
    nested = network_of(write(header + "1,a,0,10\n1,b,0,5\n1,c,2,3\n1,c,6,10\n"))
    assert {name: s.share for name, s in nested.stations.items()} == {"a": 0.1, "b": 0.4, "c": 0.5}
    path = write(header + "1,a,0,6\n1,b,4,10\n")
    assert network_of(path).layout == "overlapping"
    with pytest.raises(optrace.InputError, match="overlap"):
        optrace.whatif(path, stations="step")


def test_a_large_log_is_followed_in_a_sample_of_whole_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr("optrace.store.sizes.FOLLOWED_VISITS", 10_000)
    table = tandem(poisson(12_000, 1), {"a": (1, 0.4), "b": (2, 1.4)}, starts=True)
    pyarrow.csv.write_csv(table, path := tmp_path / "log.csv")
    with in_tiny_pieces(text=500_000, block=8000, piece=8000):
        result = optrace.analyze(path, stations="step", memory_limit="1MiB")
    network = result.network
    assert network.sampled_jobs == approx(5000, rel=0.05)
    assert [(s.visits, s.servers) for s in network.stations.values()] == [(1, 1), (1, 2)]
    assert (network.jobs, network.R) == (12_000, approx(mean_response(table), rel=0.03))
    assert any("a sample of" in sentence for sentence in result.findings)


def test_the_job_is_found_or_asked_for(write, cli):
    rows = [f"{n},{line}" for n, line in enumerate(BY_HAND.splitlines()[1:])]
    path = write("\n".join(["id,patient,step,arrival,completion", *rows, ""]))
    assert network_of(path).job_column == "patient"
    path = write(BY_HAND.replace("job,", "who,"))
    assert "--id" in cli("analyze", path, "--stations", "step", code=2).stderr
    assert network_of(path, id="who").jobs == 2
    assert network_of(optrace.read_trace(path), id="who").jobs == 2
    assert "names no column" in cli("analyze", path, "--stations", "stop", code=2).stderr


def test_a_row_for_each_event(write):
    rows = [line.split(",") for line in BY_HAND.splitlines()[1:]]
    events = [f"{a},arrival,{j},{s}\n{c},departure,{j},{s}\n" for j, s, a, c in rows]
    network = network_of(write("time,event,id,step\n" + "".join(events)))
    assert (network.R, network.stations["b"].R) == (7.5, 2)


def test_the_hint_prints_a_command_that_works(tmp_path, cli):
    table = tandem(poisson(100, 1), {"a": (1, 0.3), "b": (1, 0.5)})
    table = table.rename_columns(["job", "where it's at", "t0", "t1"])
    pyarrow.csv.write_csv(table, path := tmp_path / "my log.csv")
    printed = cli("analyze", path, "--arrival", "t0", "--completion", "t1").stdout
    [command] = [line for line in printed.splitlines() if "optrace analyze" in line]
    assert "100 jobs" in cli(*shlex.split(command)[1:]).stdout


def test_customers_who_come_back_get_no_hint():
    rng, arrival = np.random.default_rng(0), poisson(280, 1)
    table = {
        "arrival": arrival,
        "completion": arrival + 0.1,
        "customer": rng.integers(30, size=280),
    }
    result = optrace.analyze(pa.table(table | {"service": rng.choice(["loan", "cash"], 280)}))
    assert not any("stations" in sentence for sentence in result.findings)


def test_text_from_a_log_stays_text(write, cli, tmp_path):
    names = {",a,": ",<script>$x^$,", ",b,": ",[red]\x1b[2J,", ",c,": ",</svg>&,"}
    text = BY_HAND
    for plain, hostile in names.items():
        text = text.replace(plain, hostile)
    page = tmp_path / "page.html"
    printed = cli("analyze", write(text), "--stations", "step", "--full", "--html", page).stdout
    assert "[red]" in printed
    assert "\x1b" not in printed + page.read_text()
    assert "<script" not in page.read_text()
    assert page.read_text().count("<svg") == page.read_text().count("</svg>") >= 3
    assert "&lt;script&gt;$x^$" in page.read_text()
