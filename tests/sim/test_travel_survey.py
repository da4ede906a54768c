import numpy as np
import pandas as pd
import pytest

from gridlane.agents.travel.chain import STATES, TravelModel
from gridlane.agents.travel.lengths import BUILT_IN_LENGTHS
from gridlane.grids import InputError
from gridlane.sim import fit_travel
from gridlane.sim.inputs.survey import is_survey, read_survey

HEADER = "HOUSEID,PERSONID,R_AGE,TRAVDAY,STRTTIME,ENDTIME,WHYFROM,WHYTO,DRVR_FLG,WTTRDFIN"
COMMUTE = ["1,01,40,03,0730,0800,01,03,01,300", "1,01,40,03,1700,1745,03,01,01,300"]
PERSON_DAYS = "travel/nhts2017_person_days.csv.gz"


def write(folder, rows, header=HEADER):
    path = folder / "trips.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def spelled(states):
    return "".join(STATES[state] for state in states)


def chain_shares(model, day_type):
    shares = [model.shares[day_type, 0]]
    for matrix in model.transitions[day_type, :-1]:
        shares.append(shares[-1] @ matrix)
    return np.array(shares)


def test_a_day_is_sampled_in_the_middle_of_each_step(tmp_path):
    survey = read_survey(write(tmp_path, COMMUTE[::-1]))
    assert spelled(survey.states[0]) == "H" * 30 + "D" * 2 + "W" * 36 + "D" * 3 + "H" * 25


def test_a_survey_day_runs_past_midnight(tmp_path):
    rows = [
        "1,1,40,7,2000,2015,1,15,1,9",
        "1,1,40,7,2345,0015,15,13,1,9",
        "1,1,40,7,100,130,13,1,1,9",
    ]
    survey = read_survey(write(tmp_path, rows))
    assert spelled(survey.states[0]) == "DCCCDD" + "H" * 74 + "D" + "C" * 14 + "D"
    assert survey.weekend.tolist() == [True]


@pytest.mark.parametrize(("year", "date", "noon"), [(2009, 200811, "W"), (2017, 201704, "C")])
def test_code_11_is_work_in_2009_and_shopping_in_2017(tmp_path, year, date, noon):
    rows = [row.replace(",03,01,", ",11,01,") for row in COMMUTE]
    path = write(tmp_path, rows)
    with pytest.raises(InputError, match="year=2009"):
        read_survey(path)
    assert STATES[read_survey(path, year=year).states[0, 48]] == noon
    dated = write(tmp_path, [f"{row},{date}" for row in rows], HEADER + ",TDAYDATE")
    assert STATES[read_survey(dated).states[0, 48]] == noon


def test_days_count_by_weight_and_by_type(tmp_path):
    others = ["1,02,50,04,1400,1430,01,01,01,100", "2,01,50,01,1100,1300,01,01,01,700"]
    model = fit_travel(write(tmp_path, COMMUTE + others))
    assert model.shares[:, 48].tolist() == [[0, 0.25, 0.75, 0], [1, 0, 0, 0]]
    assert model.transitions[0, 29, 1].tolist() == [0.75, 0.25, 0, 0]
    assert model.transitions.sum(axis=-1) == pytest.approx(1)


def test_dropped_rows_are_counted_by_reason(tmp_path):
    rows = [
        *COMMUTE,
        COMMUTE[0],
        "1,01,40,03,1200,1210,03,13,-1,300",
        "2,01,16,03,0730,0800,01,08,01,300",
        "3,01,40,03,-9,0800,01,03,01,300",
        "3,01,40,03,1700,1745,03,01,01,300",
        "4,01,40,03,0730,0800,01,-7,01,300",
    ]
    survey = read_survey(write(tmp_path, rows))
    assert (survey.rows, len(survey.states)) == (8, 1)
    assert survey.dropped == {
        "under 18": 1,
        "not the driver": 1,
        "repeats another row": 1,
        "no valid time": 1,
        "no known purpose": 1,
        "in a day with an unusable trip": 1,
    }


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (["0,31.5"], "hour,price", "not a travel survey"),
        (COMMUTE, HEADER.replace("WHYTO", "WHY"), "no column WHYTO"),
        (COMMUTE, HEADER.replace("TRAVDAY", "DAY"), "no column TRAVDAY"),
        (["2,01,16,03,0730,0800,01,08,01,300"], HEADER, "no usable day.*under 18: 1"),
    ],
)
def test_other_tables_are_refused(tmp_path, rows, header, message):
    with pytest.raises(InputError, match=message):
        fit_travel(write(tmp_path, rows, header))


def test_the_built_in_model_is_the_fit_of_the_2017_sample(shared_data):
    model = fit_travel(shared_data / PERSON_DAYS)
    assert model.source["weekdays"] == 19_467
    assert model.shares[0, 44].round(3).tolist() == [0.096, 0.336, 0.394, 0.174]
    assert abs(model.transitions - TravelModel.load().transitions).max() < 1e-6


def test_the_chain_predicts_other_households(shared_data, tmp_path):
    table = pd.read_csv(shared_data / PERSON_DAYS)
    held_out = table["uniqID"] // 10 % 2 == 1  # the last digit numbers the person
    table[~held_out].to_csv(tmp_path / "fit.csv", index=False)
    table[held_out].to_csv(tmp_path / "held_out.csv", index=False)
    fitted, others = (fit_travel(tmp_path / name) for name in ("fit.csv", "held_out.csv"))
    weekday, weekend = (abs(chain_shares(fitted, k) - others.shares[k]).max() for k in (0, 1))
    assert weekday < 0.017
    assert weekend == pytest.approx(0.038, abs=0.001)  # from a quarter as many days


def test_the_2009_sample(shared_data):
    survey = read_survey(shared_data / "travel/nhts2009_trips.csv")
    table = pd.read_csv(shared_data / "travel/nhts2009_trips.csv")
    drivers = table[(table["DRVR_FLG"] == 1) & (table["R_AGE"] >= 18)]
    broken = drivers[(drivers[["STRTTIME", "ENDTIME", "WHYTO"]] < 0).any(axis=1)]
    people = [len(rows.groupby(["HOUSEID", "PERSONID"])) for rows in (drivers, broken)]
    assert len(survey.states) == people[0] - people[1]
    assert "Purposes were read with the codes of 2009." in survey.notes


VEHICLE_HEADER = (
    "Vehicle ID,State,Start time (hour),End time (hour),Distance (mi),Location,NHTS HH Wt"
)
VEHICLE_DAY = [
    "1,Charging,0.0,7.5,-1.0,Home,300",
    "1,Driving,7.5,8.0,10.0,-1,300",
    "1,Charging,8.0,17.0,-1.0,Work,300",
    "1,Driving,17.0,17.25,4.0,-1,300",
    "1,Driving,17.25,17.5,5.0,-1,300",
    "1,Parked,17.5,18.0,-1.0,Shopping/Errands,300",
    "1,Driving,18.0,18.25,1.0,-1,300",
    "1,Charging,18.25,24.0,-1.0,Home,300",
]


@pytest.mark.parametrize(("unit", "km"), [("mi", 1.609344), ("km", 1)])
def test_vehicle_days_in_any_order_and_with_a_day_at_rest(tmp_path, unit, km):
    rows = ["2,Parked,0,24,-1,Work,100", *VEHICLE_DAY[::-1]]
    survey = read_survey(write(tmp_path, rows, VEHICLE_HEADER.replace("(mi)", f"({unit})")))
    assert spelled(survey.states[0]) == "W" * 96
    assert spelled(survey.states[1]) == "H" * 30 + "DD" + "W" * 36 + "DDCCD" + "H" * 23
    assert survey.daily_km == pytest.approx(20 * km * 3 / 4, abs=0.01)
    assert (survey.lengths, survey.dropped) == (None, {})


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2,Towed,9,10,3,-1,1", "no known purpose"),
        ("2,Parked,9,24,-1,-1,1", "no known purpose"),
        ("2,Driving,8,10,3,-1,1", "no valid time"),
        ("2,Driving,9,,3,-1,1", "no valid time"),
    ],
)
def test_an_unusable_row_drops_its_vehicle(tmp_path, row, reason):
    rows = [*VEHICLE_DAY, "2,Parked,0,9,-1,Home,1", row]
    survey = read_survey(write(tmp_path, rows, VEHICLE_HEADER))
    assert survey.dropped == {reason: 1, "in a day with an unusable trip": 1}


def test_vehicle_days_with_repeated_rows_and_untidy_labels(tmp_path):
    clean = read_survey(write(tmp_path, VEHICLE_DAY, VEHICLE_HEADER))
    rows = [row.replace("Home", "HOME.") for row in 2 * VEHICLE_DAY]
    survey = read_survey(write(tmp_path, rows, VEHICLE_HEADER))
    assert survey.dropped == {"repeats another row": 8}
    assert (spelled(survey.states[0]), survey.daily_km) == (spelled(clean.states[0]), 32.19)
    rows = [row.replace("Home", "Hjem") for row in VEHICLE_DAY]
    assert "Nobody is ever at home" in str(read_survey(write(tmp_path, rows, VEHICLE_HEADER)).notes)


def test_a_log_of_sessions_is_no_survey():
    assert not is_survey(["Vehicle ID", "Start time (hour)", "End time (hour)", "Location", "kWh"])


def test_the_mean_is_of_a_week_of_days_whose_lengths_are_known(tmp_path):
    rows = [
        *(f"{row},7" for row in COMMUTE),
        "1,01,40,03,1200,1210,03,13,-1,300,3",  # a passenger
        "2,01,50,01,1100,1300,01,01,01,700,70",  # a Sunday
        "3,01,50,04,1100,1130,01,01,01,700,-9",
        "4,01,50,04,1100,1130,01,01,01,700,900",
    ]
    model = fit_travel(write(tmp_path, rows, HEADER + ",TRPMILES"), year=2017)
    assert model.daily_km == pytest.approx((5 * 14 + 2 * 70) / 7 * 1.609344, abs=0.01)
    assert model.source["weekdays"] == 3
    assert any("km/h: 2." in note for note in model.source["notes"])
    assert fit_travel(write(tmp_path, COMMUTE)).daily_km is None


def test_lengths_are_learnt_from_trip_miles(tmp_path):
    rows = [
        f"{person},1,40,3,{hour}00,{hour}{minutes:02},1,1,1,9,{person * minutes**1.5 / 200}"
        for person in range(1, 21)
        for hour, minutes in ((8, 4), (12, 16), (17, 36))
    ]
    model = fit_travel(write(tmp_path, rows, HEADER + ",TRPMILES"), year=2017)
    assert model.lengths == (1.5, 0)


def test_the_built_in_lengths_are_the_fit_of_the_tennessee_vehicles(shared_data):
    path = shared_data / "travel/nhts2009_tennessee_vehicle_days.csv"
    model, table = fit_travel(path), pd.read_csv(path)
    assert (model.source["weekdays"], model.source["dropped"]) == (1047, {})
    assert model.lengths == pytest.approx(BUILT_IN_LENGTHS, abs=0.002)
    miles = table["Distance (mi)"].clip(lower=0) @ table["NHTS HH Wt"]
    weight = table.groupby("Vehicle ID")["NHTS HH Wt"].first().sum()
    assert model.daily_km == pytest.approx(1.609344 * miles / weight, rel=0.01)
