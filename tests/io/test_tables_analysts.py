"""Tags, notes, units and matrices, as relief analysts keep them, are read rightly or reported."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import prepos
from tests.helpers.forms import ISLAND, as_folder, as_workbook, assert_same, island, load_all
from tests.helpers.town import COSTS, THREE, TOWN, by_arc, typed, write

pytestmark = pytest.mark.filterwarnings("error::prepos.CaseWarning")
CLEAN = load_all(ISLAND)


def tags(header):
    return ["#adm1 +code", *(["#indicator+num", ""] * 5)][: len(header)]


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: [rows[0], tags(rows[0]), *rows[1:]],
        lambda rows: [tags(rows[0]), *rows],
        lambda rows: [rows[0], tags(rows[0])[:1], *rows[1:]],
        lambda rows: [*rows[:2], rows[0], tags(rows[0]), *rows[2:]],
        lambda rows: [*rows, [name.upper() for name in rows[0]]],
    ],
    ids=["tags", "tags above", "one tag", "two pages", "header last"],
)
def test_tags_and_repeated_headers_are_skipped_in_every_table(tmp_path, form):
    tables = {name: form(rows) for name, rows in island().items()}
    assert_same(load_all(as_folder(tmp_path, tables)), CLEAN)
    assert_same(load_all(as_workbook(tmp_path / "a.xlsx", tables)), CLEAN)


@pytest.mark.parametrize("row", ["#date+year", "scenario", "Scenario"])
def test_a_tag_or_header_in_a_single_column(tmp_path, row):
    _, seasons = typed(tmp_path, scenarios=f"scenario\n{row}\ndry\nwet\n")
    assert list(seasons.labels) == ["dry", "wet"] and seasons.probability.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("table", ["scenarios", "nodes"])
@pytest.mark.parametrize(
    "row",
    [
        "Total",
        "TOTAL:",
        "Grand total",
        "Total (2 rows)",
        "Sum",
        "Average",
        "Gesamt",
        "\nSource: district office",
        "Fuente: ONEMI",
        "Note - figures provisional",
        "* estimated",
        "# checked by Ana",
        "(end)",
        "Prepared by Ana",
        "Data from the district office",
        "\nDistrict office",
        "https://example.org/data",
    ],
)
def test_a_note_or_total_never_becomes_a_season_or_a_place(tmp_path, table, row):
    with pytest.raises(prepos.CaseError, match=rf"^{table}, row [45]: .*looks like a (note|row)"):
        typed(tmp_path, **{table: f"{TOWN[table]}{row}\n"})


def test_a_total_carried_through_every_table(tmp_path):
    with pytest.raises(prepos.CaseError, match="row of totals"):
        typed(
            tmp_path,
            scenarios=TOWN["scenarios"] + "Total\n",
            scenario_demand=TOWN["scenario_demand"] + "Total,town,w,10\n",
        )


@pytest.mark.parametrize(
    ("calm", "wet"),
    [("calm", "2019"), ("2020: calm", "2019: Irma"), ("#b", "#a"), ("no storm", "wet")],
)
def test_a_calm_season_is_not_a_note(tmp_path, calm, wet):
    demand = TOWN["scenario_demand"].replace("wet", wet)
    _, seasons = typed(tmp_path, scenarios=f"scenario\n{wet}\n{calm}\n", scenario_demand=demand)
    assert list(seasons.labels) == [wet, calm]


@pytest.mark.parametrize("name", ["Total", "Source du Nil", "#north", "node"])
def test_a_place_on_a_road_may_have_any_name(tmp_path, name):
    files = {table: text.replace("town", name) for table, text in TOWN.items()}
    assert list(typed(tmp_path, **files)[0].nodes) == ["depot", name]


def test_long_names_that_no_table_uses_are_not_notes(tmp_path):
    items = ["w", "Kit: hygiene", "Total care pack", "tarpaulin with rope and pegs"]
    nodes = TOWN["nodes"] + "Santa María de la Paz"
    case, _ = typed(tmp_path, items="\n".join(["item", *items]), sites="node\ndepot", nodes=nodes)
    assert list(case.items) == items and case.nodes[2] == "Santa María de la Paz"


def test_rows_filtered_out_of_a_frame_set_no_place_apart():
    names = ["depot", "town", "elsewhere", "Santa María de la Paz"]
    tables = {
        "sites": pd.DataFrame({"node": ["depot"]}),
        "items": pd.DataFrame({"item": ["w"]}),
        "links": pd.DataFrame({"from": ["depot"], "to": ["town"], "distance": [1]}),
    }
    nodes = pd.DataFrame({"node": names})
    case = prepos.load_case(tables | {"nodes": nodes.drop(2)})
    assert list(case.nodes) == ["depot", "town", "Santa María de la Paz"]
    assert not case.tables["nodes"].attrs
    with pytest.raises(prepos.CaseError, match="looks like a note"):  # an empty row still does
        prepos.load_case(tables | {"nodes": nodes.replace("elsewhere", None)})


def sites(heading, *cells):
    rows = [f"{node},{cell},100" for node, cell in zip(["depot", "town"], cells, strict=False)]
    return {"sites": "\n".join([f"node,{heading},capacity", *rows])}


def links(heading, cells):
    return {"links": f"from,to,{heading}\ndepot,town,{cells}\n"}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (sites("fixed_cost (XOF),fixed_cost (USD)", "3000,5"), "fixed_cost: given twice"),
        (links("distance,distance (miles)", "1.6,1"), "distance: given twice"),
        (sites("fixed_cost", "$5", "JPY 900"), r"mixes the currencies \$, JPY"),
        (sites("fixed_cost", "5 €", "£4"), "mixes the currencies"),
        (sites("fixed_cost (USD)", "€5"), "mixes the currencies"),
        (sites("fixed_cost (%)", "5"), "only a share"),
        (sites("fixed_cost_thousands", "5"), "did you mean 'fixed_cost'"),
        (links("hours (min)", "90"), "convert them to hours"),
        (links("distance", "1\ndepot,town,2"), "two roads between one pair"),
    ],
)
def test_a_contradiction_is_a_fault(tmp_path, files, cause):
    with pytest.raises(prepos.CaseError, match=cause):
        typed(tmp_path, **files)


SCALES = ["thousand USD", "USD millions", "'000", "$000s", "k$", "kUSD", "$M", "x1000", "lakh"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        *((sites(f"fixed_cost ({scale})", "5"), "read as written") for scale in SCALES),
        (sites("fixed_cost (USD per month)", "5"), "read as written"),
        ({"sites": "Costs in thousands\n" + TOWN["sites"]}, "the title says 'thousands'"),
        (links("distance,two_way", "1,no"), "column two_way: not read"),
        (links("distance,Direction", "1,northbound"), "column Direction: not read"),
        (links("distance,sentido", "1,one-way"), "column sentido: not read"),
        (links("distance,unit", "1,miles"), "column unit: not read"),
        (links("distance,", "1,miles"), "no name holds 'miles'"),
        (links("distance,status", "1,washed out"), "column status: not read"),
        (links("distance,time", "1,2"), "did you mean 'hours'"),
        (sites("fixed_cost,devise", "5,XOF"), "column devise: not read"),
        (sites("size,fixed_cost,fixed_cost_eur", "hut,5,4"), "column fixed_cost_eur"),
        (
            sites("fixed_cost (XOF)", "5") | {"items": f"item,volume,{COSTS}\nw,1,$2,4,20,1,1"},
            "use one currency",
        ),
        (
            links("distance (km)", "1")
            | {"items": TOWN["items"].replace("transport_cost", "transport_cost ($/mile)")},
            "use one unit",
        ),
    ],
)
def test_what_may_change_the_meaning_is_warned_of(tmp_path, files, cause):
    with pytest.warns(prepos.CaseWarning, match=cause):
        case, _ = typed(tmp_path, **files)
    assert case.fixed_cost.tolist() == [5] and case.distance.tolist() == [1, 1]


def test_harmless_headings_are_silent(tmp_path):
    files = sites("fixed_cost (USD 2000)", "$5", "US$ 6") | links("distance (m),surface", "1,mud")
    case, _ = typed(tmp_path, **files, nodes="node,name (en),name (fr)\ndepot,a,b\ntown,c,d")
    assert case.fixed_cost.tolist() == [5, 6]


@pytest.mark.parametrize(
    "heading", ["probability (%)", "Probability %", "probability [percent]", "probability_pct"]
)
def test_percentages_marked_in_the_header(tmp_path, heading):
    _, seasons = typed(tmp_path, scenarios=f"scenario,{heading}\ndry,92.7\nwet,7.3%\n")
    assert seasons.probability.tolist() == [0.927, 0.073]


def test_percentages_that_may_be_fractions(tmp_path):
    tables = island()
    tables["scenario_usable"][0][2] = "usable (%)"
    with pytest.warns(prepos.CaseWarning, match="0.5 is 0.5%"):
        assert load_all(as_folder(tmp_path, tables))[1].usable.min() == 0.003
    with pytest.raises(prepos.CaseError, match="formatted as percentages"):
        load_all(as_workbook(tmp_path / "a.xlsx", tables))


MATRICES = {
    "full": ",depot,town,farm\ndepot,0,1,4\ntown,1,0,2\nfarm,4,2,0",
    "upper": "km,depot,town,farm\ndepot,,1,4\ntown,,,2\nfarm,,,",
    "lower": "from/to,depot,town\ntown,1,-\nfarm,4,2",
    "titled": "Made 3 days ago\n\n;;farm;town;depot\n;depot;4;1;x\n;town;2;x;1\n;farm;x;2;4",
    "tagged": "from,depot,town,farm,notes\n#loc,#a,#b,#c,\ndepot,0,1,4,a\ntown,1,0,2,\nfarm,4,2,0,",
    "long": "from,to,distance\ndepot,depot,0\ndepot,town,1\ntown,depot,1\ndepot,farm,4\n"
    "farm,depot,4\ntown,farm,2\nfarm,town,2",
    "empty diagonal": "from,to,distance\nfarm,farm,\ndepot,town,1\ndepot,farm,4\ntown,farm,2",
    "no diagonal": "from,to,distance\ndepot,town,1\ntown,depot,1\ndepot,farm,4\nfarm,depot,4\n"
    "town,farm,2\nfarm,town,2",
}
ROADS = {("depot", "town"): 1, ("depot", "farm"): 4, ("town", "farm"): 2}
ARCS = ROADS | {(end, start): length for (start, end), length in ROADS.items()}


@pytest.mark.parametrize("form", MATRICES)
def test_a_distance_matrix(tmp_path, form):
    case, _ = typed(tmp_path, nodes=THREE, links=MATRICES[form])
    assert by_arc(case) == ARCS and len(case.tables["links"]) == 3
    assert_same(prepos.load_case(case.tables), case)
    texts = TOWN | {"nodes": THREE, "links": MATRICES[form].replace(";", ",")}
    sheets = {name: list(csv.reader(io.StringIO(text))) for name, text in texts.items()}
    assert_same(prepos.load_case(as_workbook(tmp_path / "a.xlsx", sheets)), case)


def test_a_matrix_as_a_frame_with_numbered_nodes(tmp_path):
    tables = dict(typed(tmp_path)[0].tables)
    tables["nodes"] = pd.DataFrame({"node": [1, 2, 3]})
    tables["sites"] = tables["sites"].assign(node=1)
    square = pd.DataFrame([[0, 2, np.inf], [3, 0, 1], [np.nan, 1, 0]], [1, 2, 3], [1, 2, 3])
    expected = {("1", "2"): 2, ("2", "1"): 3, ("2", "3"): 1, ("3", "2"): 1}
    for frame in (square, square.rename_axis("from"), square.reset_index()):
        assert by_arc(prepos.load_case(tables | {"links": frame})) == expected
    square.to_csv(write(tmp_path, nodes="node\n1\n2\n3", sites="node\n1") / "links.csv")
    assert by_arc(prepos.load_case(tmp_path)) == expected


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (",depot,town,frm\ndepot,0,1,4", "'frm' is not in nodes; did you mean 'farm'"),
        (",depot,town\ndepot,0,far", "row 2, column distance: 'far' is not a number"),
        (",depot,town\ndepot,3,1", "joins 'depot' to itself"),
        (",depot,town\ndepot,0,1\nTotal,1,1", "'Total' is not in nodes"),
        ("minutes,depot,town\ndepot,0,90", "convert them to hours"),
        ("origin,destination,km\ndepot,town,1", "no header found"),
    ],
)
def test_a_faulty_matrix(tmp_path, matrix, cause):
    with pytest.raises(prepos.CaseError, match=cause):
        typed(tmp_path, nodes=THREE, links=matrix)


@pytest.mark.parametrize(
    ("matrix", "cause", "back"),
    [
        (",depot,town\ndepot,0,0\ntown,0,0", "0 is read as a link of no length", 0),
        (",depot,town,farm\ndepot,0,1,4\nfarm,4,,0", "gives only one direction", 1),
        ("from,to,distance\ndepot,town,1\ntown,depot,5", "two directions of one road", 5),
    ],
)
def test_a_doubtful_matrix(tmp_path, matrix, cause, back):
    with pytest.warns(prepos.CaseWarning, match=cause):
        case, _ = typed(tmp_path, nodes=THREE, links=matrix)
    assert by_arc(case)["town", "depot"] == back


TWO_ITEMS = {"items": "item,volume,per_person\nw,1,1\nfood,1,1"}


@pytest.mark.parametrize(
    "files",
    [
        {"scenario_usable": "scenario,node,item,usable\nwet,depot,food,0"},
        {"scenario_people": "scenario,node,Item name,people\nwet,town,Food,5"},
        {"scenario_links": "scenario,from,to,capacity,items\nwet,depot,town,0,food"},
        {"sites": "node,Commodity,capacity\ndepot,food,100"},
        {"levels": "level\nflood\nstorm", "links": "from,to,distance,level\ndepot,town,1,flood"},
    ],
)
def test_a_key_that_a_table_does_not_take_is_refused(tmp_path, files):
    with pytest.raises(prepos.CaseError, match=r"each row would hold for every (item|level)"):
        typed(tmp_path, **TWO_ITEMS | files)


@pytest.mark.parametrize(
    "files",
    [
        {"scenario_usable": "scenario,node,item,usable\nwet,depot,w,1"},  # the only item
        {"scenario_demand": "scenario,node,level,item,demand\nwet,town,major,w,10"},
        {"sites": "node,level,fixed_cost,capacity\ndepot,national,5,100"},
        {"links": "from,to,distance,season\ndepot,town,1,wet"},
    ],
)
def test_a_key_that_may_only_describe_is_warned_of(tmp_path, files):
    with pytest.warns(prepos.CaseWarning, match="does not differ by (item|level|scenario)"):
        loaded = typed(tmp_path / "with", **files)
    plain = typed(tmp_path / "without")
    assert_same(loaded, plain)


def test_seasons_with_no_need(tmp_path):
    for rows in ("", "wet,town,w,0"):
        with pytest.warns(prepos.CaseWarning, match="no season has any need"):
            typed(tmp_path, scenario_demand=f"scenario,node,item,demand\n{rows}")
