"""Known jobs in random habits give the true figures, or a refusal whose first command does."""

import pytest
from habits import Sheet, first_command
from support import spans

import optrace


def read_as_advised(path):
    try:
        return spans(path)
    except optrace.InputError as refusal:
        assert "optrace analyze" in str(refusal)
        return spans(path, **first_command(str(refusal)))


@pytest.mark.parametrize("seed", range(120))
def test_any_combination_of_habits(seed, write):
    sheet = Sheet(seed)
    origin = sheet.jobs[0].arrival
    truth = [((a - origin).total_seconds(), (e - origin).total_seconds()) for a, _, e in sheet.jobs]
    assert read_as_advised(write(sheet.content())) == truth, sheet.habits


# Three jobs, in minutes after 9:00: from 0 to 25, from 10 to 50 and from 55 to 80.
SHEETS = {
    "dotted seconds": "Tuli;Poistui|9.00.00;9.25.00|9.10.00;9.50.00|9.55.00;10.20.00",
    "unknown names": "A,B|9:00,9:25|9:10,9:50|9:55,10:20",
    "the last stage": "Arrival,Triage end,Visit end|9:00,9:05,9:25|9:10,9:20,9:50|9:55,9:59,10:20",
    "a later stamp that is not the job's": "created,closed,updated|9:00,9:25,9:30|9:10,9:50,9:51"
    "|9:55,10:20,10:40",
    "an earlier one that is": "QDate,start,end|9:00,9:05,9:25|9:10,9:25,9:50|9:55,9:55,10:20",
    "a first response": "Erstellt,Erstreaktionszeit (Min),Lösungszeit (Min)|9:00,5,25|9:10,1,40"
    "|9:55,9,25",
    "an elided article": "Heure d'arrivée,Durée (min)|0,25|10,40|55,25",
    "counts with telling names": "received_packets,queue_length,start_min,latency_min|1,4,100,25"
    "|1,0,110,40|1,7,155,25",
    "thousands": "In,Out,Stay (min)|900,925,25|910,950,40|955,1 020,25",
    "fractions of a day": "Ankomst;Slut|0,375;0,392361111|0,381944444;0,409722222"
    "|0,413194444;0,430555556",
    "a unit from a sum": "Arrival,Wait,Service,Total time (min)|9:00,5,20,25|9:10,15,25,40"
    "|9:55,0,25,25",
    "a total in the remarks": "arrival_min,end_min,note|0,25,|10,50,|10,75,Subtotal|55,80,",
    "stray quotes": 'who,arrival,end|"Gigi,9:00,9:25|Bo,9:10,9:50|Luca",9:55,10:20',
    "a date with no year": "Date,Arrival,End|16-Mar,9:00,9:25|,9:10,9:50|,9:55,10:20",
    "events in German": "time,status,job|9:00,angekommen,1|9:10,angekommen,2|9:25,fertig,1"
    "|9:50,abgebrochen,2|9:55,angekommen,3|10:20,fertig,3",
}


@pytest.mark.parametrize("habit", SHEETS)
def test_one_habit_needs_no_flags(habit, write):
    jobs = spans(write(SHEETS[habit].replace("|", "\n") + "\n"))
    assert [round(time / 60, 3) for job in jobs for time in job] == [0, 25, 10, 50, 55, 80]


def test_polish_in_its_windows_code_page(write):
    path = write("Zgłoszenie;Zakończenie\n9:00;9:25\n".encode("cp1250"))
    assert optrace.read_trace(path).input.columns["completion"] == "Zakończenie"
