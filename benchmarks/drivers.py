"""The planning preset's drivers: what they do, beside Norwegian users, and the time they take."""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, seconds

from gridlane.agents.travel.trips import Travel
from gridlane.sim import CoSimulation, Scenario, run
from gridlane.sim.scenario.randomness import stream

NORWAY = Path(__file__).resolve().parents[2] / "shared" / "data" / "sessions" / "norway_12_sites"
WINTER, WINTER_DAYS = pd.Timestamp("2019-11-22"), 56  # when most users were active
COPIES = 5  # of each user, with other travel


def planning(days, seed=0, **fleet):
    """With `asap`, the day-ahead plan changes nothing but prices, so one scenario is enough."""
    sections = {"charging": {"strategy": "asap"}, "day_ahead": {"scenarios": 1}}
    return Scenario(preset="planning", days=days, seed=seed, fleet=fleet, **sections)


def three_weeks():
    results = run(planning(21, routine=3000))
    km = results.vehicles["driven_km"].to_numpy().reshape(21, 96, -1).sum(axis=1)
    report("km a day, of 48", km.mean(), at_least=44.16, at_most=51.84)
    report("Days driven over 100 km, %", 100 * np.mean(km[km > 0] > 100), at_least=8, at_most=20)
    sessions = results.sessions
    percent = 100 * sessions.groupby("place")["energy_kwh"].sum() / sessions["energy_kwh"].sum()
    report("Energy charged at home, %", percent["H"], at_least=60, at_most=85)
    for place in percent.index.drop("H"):
        report(f"Energy charged at {place}, %", percent[place])
    at_home = sessions[(sessions["place"] == "H") & (sessions["arrive_step"] > 0)]
    weekly = len(at_home) / at_home["vehicle"].nunique() / 3
    report("Plug-ins a week, with a charger at home", weekly, at_least=2, at_most=4.5)
    report("Median charge at home, kWh", at_home["energy_kwh"].median())
    system = results.system
    report("Peak for each vehicle, kW", system["ev_mw"].max() / 3, at_least=0.7, at_most=1.5)
    report("Its hour", system["ev_mw"].argmax() % 96 / 4)
    mondays = system["ev_mw"].to_numpy().reshape(21, 96).sum(axis=1)[::7]
    first = mondays[0] / mondays[1:].mean()
    report("The first day's energy, over later Mondays'", first, at_least=0.9, at_most=1.1)


def norwegian_users():
    """Each user's battery, power and habits, and its kW in each hour of the winter."""
    options = {"sep": ";", "decimal": ","}
    log = pd.read_csv(f"{NORWAY}.csv", parse_dates=["plugin_time"], **options)
    users = pd.read_csv(f"{NORWAY}_users.csv", index_col="user_id", **options).dropna()
    by_user = log.groupby("user_id")
    first, last = by_user["plugin_time"].min(), by_user["plugin_time"].max()
    days = (last - first).dt.days + 1
    users = users.assign(
        kwh_a_day=by_user["energy_session"].sum() / days,
        plug_ins_a_week=7 * by_user.size() / days,
        plug_days_a_week=7 * log["plugin_time"].dt.date.groupby(log["user_id"]).nunique() / days,
        is_regular=days >= 90,
        in_winter=(first <= WINTER) & (last >= WINTER + pd.Timedelta(days=WINTER_DAYS)),
    ).query("is_regular or in_winter")
    hours, power_kw = np.arange(24 * WINTER_DAYS + 1), []
    for name, user in users.iterrows():
        own = by_user.get_group(name)
        start_h = ((own["plugin_time"] - WINTER) / pd.Timedelta(hours=1)).to_numpy()[:, None]
        most_kwh = own["energy_session"].to_numpy()[:, None]
        so_far_kwh = np.clip((hours - start_h) * user["charging_power"], 0, most_kwh)
        power_kw.append(np.diff(so_far_kwh.sum(axis=0)))
    return users, np.array(power_kw)


def simulated_users(users):
    """The same by copy and user: plug-ins and days with one, a week; and kW at home by hour."""
    daily_km = users["kwh_a_day"].mean() * 0.9 * 5.5
    access = {"home_access": 1, "work_access": 0, "public_access": 0}
    scenario = planning(WINTER_DAYS, routine=COPIES * len(users), daily_km=daily_km, **access)
    copies = pd.concat([users] * COPIES)

    class Norwegian(CoSimulation):
        def _add_agents(self, vehicle_class):
            super()._add_agents(vehicle_class)
            world, fleet = self.world, self.fleet
            travel = Travel(
                world.travel_model, world.town, len(fleet), stream(0, "places"), daily_km
            )
            # The heaviest user gets the vehicle that drives most, and so on down.
            self.rows = rows = np.argsort(travel.usual_km)[copies["kwh_a_day"].argsort().argsort()]
            fleet.mild_kwh_per_km[rows] = 0.9 * copies["kwh_a_day"] / travel.usual_km[rows]
            fleet.slow_kw[rows] = copies["charging_power"]
            for level in ("min", "low", "reserve", "target", "max", "capacity"):
                getattr(fleet, f"{level}_kwh")[rows] *= copies["battery_capacity"] / 62

    model = Norwegian(scenario)
    model.run_model()
    results = model.results()
    stays = results.sessions.query("place == 'H' and arrive_step > 0")
    firsts = stays.assign(day=stays["arrive_step"] // 96).drop_duplicates(["vehicle", "day"])
    counts = [np.bincount(each["vehicle"], minlength=len(copies)) for each in (stays, firsts)]
    weekly = np.array(counts)[:, model.rows] * 7 / WINTER_DAYS
    home_kw = results.vehicles["power_kw"] * (results.vehicles["state"] == "H")
    hourly_kw = home_kw.to_numpy().reshape(-1, 4, len(copies)).mean(axis=1).T[model.rows]
    return weekly.reshape(2, COPIES, -1), hourly_kw.reshape(COPIES, len(users), -1)


def peak_each_kw(power_kw, size, rng):
    """The mean, over random groups, of a group's highest hour."""
    return np.mean(
        [rng.choice(power_kw, size, replace=False).mean(axis=0).max() for _ in range(200)]
    )


def beside_norway():
    users, measured_kw = norwegian_users()
    weekly, simulated_kw = simulated_users(users)
    ours, our_days = weekly.mean(axis=1)
    regular = users.assign(ours=ours, our_days=our_days).query("is_regular")
    sizes = pd.cut(regular["battery_capacity"], [0, 20, 40, 200])
    columns = ["plug_ins_a_week", "ours", "plug_days_a_week", "our_days"]
    print(regular.groupby(sizes, observed=True)[columns].mean().round(2))
    winter, rng = users["in_winter"].to_numpy(bool), np.random.default_rng(0)
    report("Norway: kWh a day at home", 24 * measured_kw[winter].mean())
    report("Ours", 24 * simulated_kw[:, winter].mean())
    for size in (5, 10, 50, winter.sum()):
        report(f"Norway: peak kW each, of {size}", peak_each_kw(measured_kw[winter], size, rng))
        report("Ours", np.mean([peak_each_kw(each[winter], size, rng) for each in simulated_kw]))


def timings():
    fleet = {"routine": 3000}
    paper, settled = Scenario(fleet=fleet), Scenario(preset="planning", fleet=fleet)
    drawn = Scenario(preset="planning", fleet=fleet | {"start": "drawn"})
    run(paper), run(settled)
    paper_s, day_s = seconds(lambda: run(paper)), seconds(lambda: run(settled))
    start_s = seconds(lambda: CoSimulation(settled).close(), 5)
    settling_s = start_s - seconds(lambda: CoSimulation(drawn).close(), 5)
    report("The settled start, in simulated days", settling_s / (day_s - start_s), at_most=1)
    report("A planning day, in paper days", day_s / paper_s, at_most=1.5)
    alike = Scenario(preset="planning", fleet=fleet, day_ahead=paper.day_ahead.model_dump())
    report("The same with the paper's 100 scenarios", seconds(lambda: run(alike)) / paper_s)


def main():
    timings()
    three_weeks()
    if NORWAY.with_suffix(".csv").exists():
        beside_norway()


if __name__ == "__main__":
    main()
