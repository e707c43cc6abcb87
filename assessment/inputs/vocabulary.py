"""The words that fisheries people put in headers, by what they mean.

A meaning's `sure` words are hardly ever part of a fleet's or a survey's name. Its `maybe` words
often are: SE Alaska, Lower Bay, CV for a catcher vessel.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from assessment.inputs.names import folded


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


@dataclass(frozen=True)
class Meaning:
    name: str
    sure: frozenset[str]
    maybe: frozenset[str]

    @cached_property
    def words(self) -> frozenset[str]:
        return self.sure | self.maybe


QUOTA = Meaning(
    "a TAC or a quota",
    _set(
        "tac tacs tacc quota quotas acl ofl ghl allowable advice advised recommended guideline "
        "cuota cuotas kvote kvot kvoti quotum kontingent fangquote contingent forecast projected "
        "apportionment tcey aflamark kiintio vangstquotum hochstfangmenge lmctp оду 漁獲可能量"
    ),
    _set(
        "abc tal tae oy act rbc cba cmp tpa cupo cap ceiling limit limits allocation allowance "
        "agreed quote predicted"
    ),
)
EFFORT = Meaning(
    "fishing effort",
    _set(
        "effort efforts esfuerzo esforco sforzo aufwand innsats inspanning daysatsea seadays "
        "kwdays kwday kwd kwh days hours hrs hooks trips hauls tows shots lifts potlifts pulls "
        "nights soak jours heures dias horas tage stunden licences licenses anzuelos lances marees "
        "viajes traltimer timer fartoydogn hamecons 努力量"
    ),
    _set("eff das day hour hr kw hp gt grt sets stations samples nobs n permits duration"),
)
# Fleets are called these too, so they are effort only when counted.
COUNTED = _set("boats vessels ships canoes pots traps nets fishers fishermen anglers divers barcos")
TIME = Meaning(
    "a time",
    frozenset(),
    _set("year years yr time timing date month quarter qtr season seas week doy julian fraction"),
)
ERROR = Meaning(
    "a standard error",
    _set(
        "stderr stderror sterr stdev stddev variance uncertainty logse logsd selog sdlog margin "
        "erreur desvio desviacion varianza standardfeil standardfehler 変動係数 標準誤差"
    ),
    _set("se sd cv cvs sem rse pse sigma std err error errors ee var precision moe"),
)
LOWER = _set("low lower lo lwr lw min minimum inf lb ll l")
UPPER = _set("high higher hi upper upr up max maximum sup ub ul u")
LIMIT = Meaning(
    "a confidence limit",
    _set("lcl ucl lci uci confidence credible conf quantile percentile hpd hdi"),
    LOWER | UPPER | _set("ci cl cri bound bounds limit limits lim interval"),
)
STOCK = Meaning(
    "an index or an estimate of the stock",
    _set("cpue lpue npue wpue ssb tsb recruitment recruits fbar exploitation abundance"),
    _set("index indices biomass stock spawners density rate tb cpua"),
)
MONEY = Meaning(
    "a price or a value",
    _set("price prices revenue revenues earnings exvessel eur euro euros usd gbp nok dkk dollars"),
    _set("value valeur valor wert"),
)
DERIVED = Meaning(
    "a share or a running total",
    _set("percent percentage pct proportion share ratio uptake cumulative cumul cumsum"),
    _set("cum prop change difference diff mean average avg"),
)
COVARIATE = Meaning(
    "a covariate or a code",
    _set("temperature temp sst salinity rainfall nao pdo enso latitude longitude code ppos"),
    _set("depth lat lon id row rank length coverage"),
)
CATCH = Meaning(
    "a catch",
    _set(
        "landings landing removals catch catches landed captura capturas captures desembarques "
        "debarquements anlandungen fangst landinger afli vangst catture вылов 漁獲量"
    ),
    _set("yield harvest ct discards fang"),
)
LOGARITHM = Meaning("a logarithm", _set("log ln"), frozenset())
MEANINGS = (QUOTA, EFFORT, TIME, ERROR, LIMIT, STOCK, MONEY, DERIVED, COVARIATE)

TOTAL = _set(
    "total totals tot totale totaal totalt subtotal sum summe gesamt all overall combined "
    "todas todos tous alle samlet всего 合計"
)
INDEX = _set(
    "index indices idx indice survey surveys cpue lpue npue biomass abundance density bt "
    "estimate est value mean median obs observed relative i"
)
VERSIONS = _set(
    "official officially ices wg stecf fao reported estimated estimate estimates est revised old "
    "new previous updated final preliminary prelim provisional original raw nominal standardised "
    "standardized stand fitted fit predicted smoothed adjusted corrected alt alternative copy "
    "gutted live mean median geometric arithmetic observed glm gam model modelled design v"
)
# They qualify a meaning, and do not name anything.
QUALIFIERS = _set(
    "a of the in on at for and log ln standard annual fishing fished total number numbers no nr "
    "num nb count t mt kg tonnes tons lb lbs kt thousand thousands million sea percent pct scale "
    "input added additional nominal agreed final metric natural"
)
# Of two versions of a series, these mark the one that is usually assessed, and the other.
LATER = _set(
    "ices wg estimated estimate revised new updated final corrected standardised standardized"
)
EARLIER = _set("official officially reported old previous preliminary prelim raw nominal original")
# Removals that stand beside the landings, and are not part of them.
ADDED = _set(
    "discards discard recreational sport subsistence unreported unallocated iuu illegal bycatch "
    "research survey customary indigenous bait other bms"
)
COUNTS = _set("n no nr num nb number numbers count active")
FEATURES = _set(
    "port cape bay point harbour harbor island islands head inlet sound bank reef cove creek "
    "river lake beach ridge rock fjord shoal"
)
GEARS = _set(
    "trawl trawls trawler trawlers longline longlines line lines gillnet gillnets net nets seine "
    "seiners trap traps pot pots dredge handline jig troll recreational sport artisanal"
)
_PHRASES = {
    r"days? at sea|sea days": "daysatsea",
    r"(standard|std|st) (errors?|err|deviations?|dev)|coef\w*( of)? var\w*|ecart type": "stderr",
    r"(catch|landings) (per|rates?)( unit)?( of)?( effort)?|catch over effort": "cpue",
    r"hooks( and)? lines?|hook( and)? lines?": "longline",
    r"fishing mortality|harvest rate": "exploitation",
    r"k ?w ?(days?|hours?|h)": "kwdays",
    r"(per )(year|yr|annum)": "",
    r"log books?": "logbook",
    r"^tc mt$": "catch",  # as the RAM Legacy database has them
    r"^tl mt$": "landings",
    r"ex vessel": "exvessel",
    r"high seas": "highseas",
    r"mo e": "margin",
    r"^(area swept|swept area)( km 2)?$|prop(ortion)? positive": "ppos",
    r"(non|no) (quota|tac)": "nonquota",
    r"(quota|tac) (fleet|fishery|vessels|boats|sector|holders)": "licensed",
    r"(sd|subdivisions?) [23]\d": "subdivision",
    r"[pq] ?(0?25|0?2 5|0?5|97 ?5|95|90|75|10)|(2|97) 5( percent)?|^(5|95) percent$": "quantile",
}
_SIGNS = {"%": " percent ", "/": " per ", "\u20ac": " eur ", "\u00a3": " gbp "}
_SIGNS |= {"\u03c3": " sigma ", "\u00b1": " margin ", "#": " number "}
STEP_OF_SES = re.compile(r"[-+\u2212] ?(\d(?:\.\d+)?)? ?s[ed]\b", re.IGNORECASE)  # as in "+2 SE"
_STEMS = INDEX | GEARS | CATCH.words | _set("log ln lower upper agreed fishing total")
_KNOWN = frozenset().union(
    *(own.words for own in (*MEANINGS, CATCH)), TOTAL, INDEX, VERSIONS, _PHRASES.values()
)
_GLUED = frozenset().union(QUOTA.sure, EFFORT.sure, ERROR.words, LIMIT.words, ["time", "year"])


def words_of(header: str, stems: Collection[str] = ()) -> tuple[str, ...]:
    """The words of "surveyCV", "C.V. (%)" or "trawleffort"; `stems` are other columns' words."""
    text = re.sub(
        r"\b(?:[A-Za-z]\.)+[A-Za-z]\b\.?", lambda own: own[0].replace(".", ""), header[:200]
    )
    text = re.sub(
        rf"(?:^|(?<= ))(?i:{STEP_OF_SES.pattern})", "quantile", text.replace("+/-", "\u00b1")
    )
    text = re.sub(r"\$(?=[\s\d,]*(\)|$))", " usd ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    text = re.sub(r"(?<=[A-Z\d])/(?=[A-Z\d])", " ", text)  # USA/Canada is no rate
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", folded(text.translate(str.maketrans(_SIGNS)))))
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", word, text)
    return tuple(part for word in text.split() for part in _unglued(word, stems))


def _unglued(word: str, stems: Collection[str]) -> Iterator[str]:
    for at in range(2, len(word) - 1) if word not in _KNOWN else ():
        head, tail = word[:at], word[at:]
        is_stem = head in _STEMS or (len(head) > 2 and head in stems)
        if tail in _GLUED and (is_stem or tail in ("effort", "quota", "stderr")):
            yield from (head, tail)
            return
    yield word
