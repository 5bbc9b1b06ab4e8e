"""Turns the published files of a table into the rows that are played through the watch.

A recipe takes the paths of the CSV files. A time that it leaves as text is read as an ISO date.
"""

import pandas as pd


def plain_csv(paths, **options):
    """Only an empty cell is null, unless a recipe names more. Whole numbers stay whole."""
    options = {"keep_default_na": False, "na_values": [""], "low_memory": False} | options
    frames = (pd.read_csv(path, dtype_backend="numpy_nullable", **options) for path in paths)
    return pd.concat(frames, ignore_index=True)


def _with_times(rows, *names, **options):
    times = {name: pd.to_datetime(rows[name], utc=True, **options) for name in names}
    return rows.assign(
        **{name: at.dt.tz_localize(None).dt.floor("s") for name, at in times.items()}
    )


def _by_file(paths, column, separator, **options):
    """The files together, with the start of each one's name as their second column."""
    frames = [plain_csv([path], **options) for path in paths]
    for frame, path in zip(frames, paths, strict=True):
        frame.insert(1, column, path.name.split(separator)[0])
    return pd.concat(frames, ignore_index=True)


def fx_ecb(paths):
    wide = plain_csv(paths, na_values=["", "N/A"]).rename(columns={"Date": "date"})
    return (
        wide.melt("date", var_name="currency", value_name="rate").dropna().astype({"rate": float})
    )


def oil(paths):
    return _by_file(paths, "benchmark", "-")


def covid_za(paths):
    rows = plain_csv(paths)
    return rows.assign(date=pd.to_datetime(rows["date"], format="%d-%m-%Y").dt.date)


def pjm_load(paths):
    return _with_times(_by_file(paths, "zone", "_", header=0, names=["Datetime", "MW"]), "Datetime")


def flights(paths):
    rows = plain_csv([path for path in paths if path.name == "flights.csv"], na_values=["", "NA"])
    hours = pd.to_datetime(rows["time_hour"], utc=True).dt.tz_convert("America/New_York")
    return rows.assign(time_hour=hours.dt.tz_localize(None))


def bakery(paths):
    rows = plain_csv(paths, names=["Date", "Time", "Transaction", "Item"])
    return rows.assign(Time=pd.to_datetime(rows["Time"], format="%H:%M:%S").dt.time)


def hotel_bookings(paths):
    rows = plain_csv(paths, na_values=["", "NULL", "NA"])
    parts = [
        rows.pop(f"arrival_date_{part}").astype(str) for part in ("year", "month", "day_of_month")
    ]
    days = pd.to_datetime(parts[0].str.cat(parts[1:], " "), format="%Y %B %d")
    rows.insert(0, "arrival_date", days.dt.date)
    rows["reservation_status_date"] = pd.to_datetime(rows["reservation_status_date"]).dt.date
    return rows.drop(columns="arrival_date_week_number")


def bike_trips(paths):
    kept = ["tripduration", "starttime", "stoptime", "start station name", "end station id"]
    return _with_times(plain_csv(paths)[[*kept, "usertype"]], "starttime", "stoptime")


def takeaway_lines(paths):
    names = {"Order Number": "order_number", "Order Date": "ordered_at", "Item Name": "item"}
    names["Quantity"] = "quantity"
    rows = plain_csv(paths)[list(names)].rename(columns=names)
    return _with_times(rows, "ordered_at", format="%d/%m/%Y %H:%M")


def cdnow_orders(paths):
    names = {"ID": "customer_id", "Date": "order_date", "Volume": "cds", "Amount": "amount"}
    return plain_csv(paths, dtype={"Date": str})[list(names)].rename(columns=names)


def house_sales(paths):
    """A house's place and its parcel's number are left out."""
    rows = plain_csv(paths, dtype={"zipcode": str}).drop(columns=["lat", "long"])
    return rows.assign(id=rows["id"].rank(method="dense").astype(int), date=rows["date"].str[:8])


def vehicle_thefts(paths):
    rows = plain_csv(paths, dtype={"census_block": str})
    times = ["date_single", "date_start", "date_end"]
    kept = rows[["uid", *times, "location_type", "location_category"]]
    return _with_times(kept, *times, format="ISO8601").assign(county=rows["census_block"].str[:5])


def subway_delays(paths):
    """The time of day is written as in 2H 5M 0S, without the units that would lead with a 0."""
    rows = plain_csv(paths, na_values=["", "NA"])
    hours, minutes = (
        rows["time"].str.extract(rf"(\d+){unit}")[0].fillna("0").astype(int) for unit in "HM"
    )
    kept = rows[["station", "code", "min_delay", "min_gap", "bound", "line", "vehicle"]].copy()
    kept.insert(
        0, "delayed_at", pd.to_datetime(rows["date"]) + pd.to_timedelta(60 * hours + minutes, "min")
    )
    return kept


def loan_workflow(paths):
    rows = _with_times(plain_csv(paths, dtype={"ActivityID": str}), "CompleteTimestamp")
    rows["activity"] = "Activity " + rows["ActivityID"]
    return rows[["CaseID", "activity", "CompleteTimestamp"]]


def air_alerts(paths):
    return _with_times(plain_csv(paths), "started_at", "finished_at")


_OF_SERIES = fx_ecb, oil, covid_za, pjm_load
_OF_EVENTS = flights, bakery, hotel_bookings, bike_trips, takeaway_lines, cdnow_orders, house_sales
_OF_EVENTS += vehicle_thefts, subway_delays, loan_workflow, air_alerts
RECIPES = {recipe.__name__: recipe for recipe in (*_OF_SERIES, *_OF_EVENTS)}
ARRIVALS = {"fx_monthly": lambda days: days + pd.offsets.MonthBegin()}
"""Where a row does not come on its own day, the day on which it does."""
