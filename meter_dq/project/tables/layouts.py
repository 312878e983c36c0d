"""The columns of the three tables, and what people call them."""

from dataclasses import dataclass

from meter_dq.network.model import BranchKind, Material
from meter_dq.project.error_limits import LIMIT_RANGE_PCT
from meter_dq.project.tables import cells
from meter_dq.project.tables.cells import Kind, Number, Ratio


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    headers: str = ""  # other names for it, separated by commas
    vague_headers: str = ""  # names that count only where no better one is there
    required: bool = False


@dataclass(frozen=True)
class Layout:
    name: str
    titles: str  # other names for its file or sheet
    columns: tuple[Column, ...]  # the first identifies the row

    @property
    def key(self) -> str:
        return self.columns[0].name

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


# Beyond this, a cost is a slip in any currency.
MOST_COST = 1e15
_PERCENT = {"%": 1.0, "percent": 1.0}
_KW = {"kW": 1.0, "кВт": 1.0, "MW": 1e3, "МВт": 1e3}
_KVAR = {"kvar": 1.0, "квар": 1.0, "Mvar": 1e3, "Мвар": 1e3}
_KVA = {"kVA": 1.0, "кВА": 1.0, "MVA": 1e3, "МВА": 1e3}
_OHM_PER_KM = {"ohm/km": 1.0, "Ом/км": 1.0}
_OHM = {"ohm": 1.0, "ohms": 1.0, "Ом": 1.0, "Ω": 1.0}
# No grid runs below 100 V or above 1,150 kV.
_VOLTAGE = Number(0.1, 1200, {"kV": 1.0, "кВ": 1.0, "V": 1e-3, "В": 1e-3}, "It is in kV: 400 V is 0.4.")
_LIMIT = Number(*LIMIT_RANGE_PCT, _PERCENT, "It is in percent: 0.5 for half a percent.")
_BRANCH_KIND = cells.keyword(
    {
        BranchKind.LINE: "line, overhead line, overhead, OHL, линия, воздушная линия, ВЛ, ЛЭП, КВЛ",
        BranchKind.CABLE: "cable, cable line, кабель, кабельная линия, КЛ",
        BranchKind.TRANSFORMER: "transformer, trafo, autotransformer, трансформатор, автотрансформатор, тр-р, тр, АТ",
        BranchKind.COUPLER: "coupler, bus coupler, breaker, switch, выключатель, секционный выключатель, "
        "шиносоединительный выключатель, СВ, ШСВ, перемычка",
    },
    "Write line, cable, transformer or coupler.",
)
_MATERIAL = cells.keyword(
    {
        Material.ALUMINIUM: "aluminium, aluminum, Al, ACSR, алюминий, сталеалюминий, А, АС",
        Material.COPPER: "copper, Cu, медь, М",
    },
    "Write aluminium or copper.",
)
_INWARD = cells.keyword(
    {True: "in, inward, приём, к шинам, в узел, прямое", False: "out, outward, отдача, от шин, из узла, обратное"},
    "Write in if the meter's _in channels count energy flowing into its node, and out if the opposite.",
)
_NAME = Column("name", cells.text, "наименование, название, имя", "description, описание, присоединение")
_DATES = (
    Column("valid_from", cells.since, "in service from, действует с, в работе с, дата ввода", "дата начала"),
    Column(
        "valid_to", cells.until, "valid until, действует по, действует до, в работе по, дата вывода", "дата окончания"
    ),
)
_NODE_HEADERS = "node id, узел, код узла"
_VAGUE_NODE_HEADERS = "bus, busbar, шина, шины, секция шин, номер узла"
_BRANCH_HEADERS = "branch id, ветвь, код ветви"

NODES = Layout(
    "nodes",
    "node, buses, узлы, шины",
    (
        Column("node", cells.identifier, _NODE_HEADERS, f"{_VAGUE_NODE_HEADERS}, id, код", required=True),
        Column(
            "kv",
            _VOLTAGE,
            "nominal kv, nominal voltage, кВ, Uном, номинальное напряжение",
            "voltage, U, напряжение, класс напряжения, уровень напряжения",
            required=True,
        ),
        Column(
            "mean_kv", _VOLTAGE, "mean voltage, operating voltage, Uср, Uраб, среднее напряжение, рабочее напряжение"
        ),
        _NAME,
        Column("substation", cells.text, "подстанция, ПС"),
        Column("area", cells.text, "район, РЭС", "region, district, зона, участок"),
        Column("unmetered", cells.yes_or_no, "без учёта, нет учёта, неучтённая нагрузка"),
        Column("source", cells.yes_or_no, "supply point, центр питания, балансирующий узел"),
        *_DATES,
    ),
)
BRANCHES = Layout(
    "branches",
    "branch, ветви",
    (
        Column("branch", cells.identifier, _BRANCH_HEADERS, "id, код, line, линия, номер ветви", required=True),
        Column(
            "from_node",
            cells.identifier,
            "from bus, узел начала, начальный узел, из узла, от узла",
            "from, начало, откуда, от",
            required=True,
        ),
        Column(
            "to_node",
            cells.identifier,
            "to bus, узел конца, конечный узел, в узел, к узлу, до узла",
            "to, конец, куда, до",
            required=True,
        ),
        Column("kind", _BRANCH_KIND, "тип ветви, вид ветви", "type, тип, вид"),
        Column("r_ohm", Number(0, units=_OHM), "R, resistance, активное сопротивление"),
        Column("x_ohm", Number(units=_OHM), "X, reactance, реактивное сопротивление"),
        Column(
            "no_load_kw",
            Number(0, units=_KW),
            "no-load loss, no-load losses, Pхх, ΔPхх, потери хх, потери холостого хода",
        ),
        Column("no_load_kvar", Number(units=_KVAR), "Qхх, ΔQхх, реактивные потери хх"),
        Column("loss_error_pct", Number(0, 100, _PERCENT), "loss error, погрешность потерь"),
        Column("rated_kva", Number(1, 3e6, _KVA), "rated power, Sном, номинальная мощность"),
        Column("rated_kv", _VOLTAGE, "rated voltage, напряжение обмотки"),
        Column(
            "short_circuit_kw",
            Number(0, units=_KW),
            "short-circuit loss, load loss, Pкз, ΔPкз, Pк, потери кз, потери короткого замыкания",
        ),
        Column("short_circuit_pct", Number(0.5, 60, _PERCENT), "uk, vk, Uкз, Uк, напряжение короткого замыкания"),
        Column("no_load_current_pct", Number(0, 20, _PERCENT), "i0, Iхх, ток холостого хода"),
        Column("length_km", Number(1e-4, 3000, {"km": 1.0, "км": 1.0, "m": 1e-3, "м": 1e-3}), "", "length, длина"),
        Column("r_ohm_per_km", Number(0, 100, _OHM_PER_KM), "r0, удельное активное сопротивление"),
        Column("x_ohm_per_km", Number(0, 10, _OHM_PER_KM), "x0, удельное реактивное сопротивление"),
        Column("charging_us_per_km", Number(0, 2000, {"uS/km": 1.0, "мкСм/км": 1.0}), "b0, удельная проводимость"),
        Column("circuits", Number(1, 50), "parallel, число цепей"),
        Column("material", _MATERIAL, "материал жилы, материал провода"),
        Column("thermal_resistance", Number(0.01, 50, advice="It is in K m/W."), "тепловое сопротивление"),
        _NAME,
        *_DATES,
    ),
)
METERS = Layout(
    "meters",
    "meter, meter list, счётчики, точки учёта, приборы учёта",
    (
        Column(
            "meter",
            cells.identifier,
            "meter id, код точки учёта, код точки измерения, код точки, код ТУ, код счётчика",
            "id, metering point, код, счётчик, точка учёта, прибор учёта, номер счётчика",
            required=True,
        ),
        Column("node", cells.identifier, _NODE_HEADERS, _VAGUE_NODE_HEADERS, required=True),
        Column("branch", cells.reference, _BRANCH_HEADERS, "номер ветви"),
        _NAME,
        Column("direction", _INWARD, "направление"),
        Column("backup_of", cells.reference, "backup for, main meter, основной счётчик, резерв для, дублирует"),
        Column("commercial", cells.yes_or_no, "коммерческий, коммерческий учёт, расчётный"),
        Column("own_needs", cells.yes_or_no, "собственные нужды, СН"),
        Column("multiplier", Ratio(1e-9, 1e9), "множитель, расчётный коэффициент", "коэффициент"),
        Column("error_limit_pct", _LIMIT, "error limit, предел погрешности, допустимая погрешность", "погрешность"),
        Column("reactive_error_limit_pct", _LIMIT, "reactive error limit, предел погрешности реактивной энергии"),
        Column("ct_class", cells.accuracy_class, "класс ТТ, класс точности ТТ"),
        Column("vt_class", cells.accuracy_class, "класс ТН, класс точности ТН"),
        Column("meter_class", cells.accuracy_class, "класс счётчика, класс точности счётчика", "класс точности"),
        Column("wiring_loss_pct", Number(0, 10, _PERCENT), "wiring loss, потери в цепях ТН, потери напряжения"),
        Column("vt", cells.reference, "vt id, код ТН"),
        Column("capacity_kw", Number(1e-3, units=_KW), "capacity, максимальная мощность, номинальная мощность"),
        Column("tan_phi_limit", Number(0, 10), "предельный tg φ, предельный коэффициент реактивной мощности"),
        Column("verified_on", cells.since, "last verified, дата поверки, дата последней поверки", "поверка"),
        *_DATES,
    ),
)
LAYOUTS = (NODES, BRANCHES, METERS)

_NODE = Column("node", cells.reference, _NODE_HEADERS, _VAGUE_NODE_HEADERS)
_BRANCH = Column("branch", cells.reference, _BRANCH_HEADERS, "line, линия")
_METER_HEADERS = "meter id, код точки учёта, счётчик"
_START = Column("start", cells.instant, "начало", "time, date, время, дата, дата и время", required=True)
_CELSIUS = Number(-70, 70, {"C": 1.0}, "It is in degrees Celsius.")
SITES = Layout(
    "sites",
    "места установки",
    (
        _NODE,
        _BRANCH,
        Column("meter", cells.reference, _METER_HEADERS),
        Column("allowed", cells.yes_or_no, "разрешено, можно"),
        Column("cost", Number(0, MOST_COST), "стоимость"),
        Column("upgrade_cost", Number(0, MOST_COST), "стоимость замены"),
    ),
)
CONDITIONS = Layout(
    "conditions",
    "условия",
    (
        _START,
        Column("end", cells.instant_after, "конец, окончание"),
        _NODE,
        _BRANCH,
        Column("area", cells.text, "район, РЭС"),
        # Zero is how a dead bus or a failed transducer reads.
        Column("kv", Number(0, 1200, _VOLTAGE.units, _VOLTAGE.advice), "voltage, U, напряжение, кВ"),
        Column("air_c", _CELSIUS, "air temperature, температура воздуха", "temperature, ambient, температура"),
        Column("soil_c", _CELSIUS, "soil temperature, температура грунта"),
        Column("corona_kw", Number(0, 1e6, _KW), "corona, корона, потери на корону"),
    ),
)
SHAPES = Layout(
    "shapes",
    "графики нагрузки",
    (
        _START,
        Column("meter", cells.identifier, _METER_HEADERS, required=True),
        Column("active_kw", Number(units=_KW), "P, active power, активная мощность", required=True),
        Column("reactive_kvar", Number(units=_KVAR), "Q, reactive power, реактивная мощность"),
    ),
)
OUTAGES = Layout(
    "outages",
    "outage log, отключения, журнал отключений",
    (
        Column(
            "start",
            cells.instant,
            "start time, start date, outage start, switched off, начало, начало отключения, время начала, дата начала, "
            "дата и время начала, отключено, время отключения, дата отключения, дата и время отключения",
            "from, off, с, от",
            required=True,
        ),
        Column(
            "end",
            cells.clear_instant,
            "end time, end date, outage end, switched on, restored, конец, окончание, конец отключения, "
            "окончание отключения, время окончания, дата окончания, дата и время окончания, включено, "
            "время включения, дата включения, дата и время включения",
            "to, until, on, по, до",
            required=True,
        ),
        Column("substation", cells.text, "подстанция, ПС"),
        _NODE,
        Column(
            "branch",
            cells.reference,
            _BRANCH_HEADERS,
            "line, transformer, equipment, линия, трансформатор, оборудование",
        ),
        Column("meter", cells.reference, _METER_HEADERS, "feeder, точка учёта, фидер, присоединение"),
        Column("note", cells.text, "notes, примечание", "comment, reason, cause, комментарий, причина"),
    ),
)
OPTIONAL_LAYOUTS = (SITES, CONDITIONS, SHAPES, OUTAGES)
