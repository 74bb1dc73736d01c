"""What columns' names mean: the one table of them. Look a name up by its `key`."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import product


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """A name without case, accents, punctuation or numbering: "5. Adj Close*" is "adjclose"."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return re.sub(r"^\d+\. |(?<=\w) ?\([^)]*\)$|[\W_]", "", plain)


def _set(words: str) -> frozenset[str]:
    """The keys of these words. As in a shell, {,px}last stands for last and pxlast."""
    choices = ([part.split(",") for part in re.split("[{}]", word)] for word in words.split())
    return frozenset(key("".join(parts)) for word in choices for parts in product(*word))


DATES = _set(
    "date{,s,time} day time{,stamp,period} month year period {yyyymm,yymmdd,yyyymmdd,dtyyyymmdd} "
    "{trade,trading,observation,asof,price,data,report,rebalance,effective,valuation}date asof "
    "{,dly,mth}caldt trd{dt,mnt} opentime datum fecha jahr monat {,交易}日期 日付 날짜 дата"
)
# Year, month, day, hour, minute and second.
DATE_PARTS = tuple(
    map(
        _set,
        [
            "year yr yyyy jahr année año 年",
            "month mon mo mm monat mois mes 月",
            "day dy dd tag jour día 日",
            "hour stunde",
            "minute",
            "second",
        ],
    )
)
CODES = _set("{,n}cusip sedol gvkey secid permco")  # taken where there is no ticker
TICKERS = CODES | _set(
    "{,holding,stock,issuer,bloomberg}ticker{,s,symbol} symbol{,s} tic ric stkcd tscode permno "
    "asset{,s} instrument security{,id} isin symbolcusip"
)
# These may name a series, but just as well a claim.
LABELS = _set("name id code series variable stock fund currency claimid {股票,证券,}代码")
# In a header of several rows, these begin a row that says something of each series.
ATTRIBUTES = _set(
    "currency unit{,s,multiplier} multiplier decimals frequency source lastupdate einheit "
    "dimension dezimalstellen kategorie standvom"
)
TOTALS = _set("{,grand,sub,account,portfolio,fund}total{,s} sum summe gesamt{,summe} 合计")
SUMMARIES = TOTALS | _set("mean average median min max count")
# What R, pandas and people call a column of row numbers.
COUNTER = re.compile(r"(x\.?|unnamed: |level_|\.\.\.)[\d.]*|index|row.?(id|no|number|names?)?|obs")

# A statement of an account over time.
ACCOUNTS = _set(
    "{,total,ending,end,closing}{account,portfolio}{,value,balance,equity} "
    "{ending,end,closing,total,market,endingmarket}{value,balance,equity} {value,balance,equity} "
    "{,ending}nav netasset{s,value} netliquidation{,value} aum {depot,konto}{wert,stand} saldo"
)
FLOWS = re.compile(
    "(net|cash|external|total|capital)*((deposit|withdrawal|contribution|distribution|subscription|"
    "redemption|transfer|addition|(in|out)?flow|cash(in|out))s?(and|or)?|(ein|aus)zahlung(en)?)+"
    "(in|out|amount|net)*"
)

# Holdings.
PORTFOLIOS = _set("portfolio{,s}")
OWNERS = PORTFOLIOS | _set(
    "{,sub}{portfolio,account,acct,fund,book,strategy}{,name,id,number,no,code,ref} "
    "{mandate,sleeve,client,scheme,desk,compartment,entity,legalentity}{,name,id,code} "
    "clientaccountid depot konto {,teil}fonds portefeuille"
)
WEIGHTS = _set("weight{,s} share allocation")
SHARES = WEIGHTS | _set(
    "{,portfolio,index,fund,target,current,market,pct,percent}{weight,weighting,wgt}{,pct,percent} "
    "{,percent,percentage,pct}{,of}{,total}{netassets,account,acct,aum} gewicht{,ung} anteil poids "
    "{,percent,percentage,pct}of{,total}{nav,assets,portfolio,fund,funds,holdings,marketvalue} "
    "{,holding,portfolio}{percent,percentage,pct} 权重"
)
VALUES = _set(
    "{,base,local}{,market,mkt,current,ending,position,total,notional,fair}{value,val,valuation}"
    "{,base,local,inbase}{,ccy,currency} {,net}exposure notional{,amount} amount mv "
    "{markt,kurs,}wert 市值"
)
FACES = _set(
    "{,shares,units,quantity}{face,par,nominal,principal}{,value,amount} {face,par,nominal}shares "
    "nennwert nominale"
)
UNITS = FACES | _set(
    "{,numberof,noof,num}{shares,units,contracts}{,held,owned} {quantity,qty}{,held} position{,s} "
    "{long,short}{quantity,qty,shares,position} {quantity,qty,shares}{long,short} "
    "net{quantity,qty,position} share{count,quantity} stück{,e,zahl} anzahl quantité cantidad 数量 "
    "aantal antal{,l} quantità {asset,filled}{quantity,qty}"
)
# Part of a heading that describes a holding, and so names no portfolio.
DETAIL = re.compile(
    "class|type|categor|sector|industr|countr|location|exchange|market|region|currency|ccy|rating|"
    "description|name|issuer|security|remark|note|comment|lot|term|period|style|tier|discriminator"
)
SIDES = _set("side {longshort,ls,buysell}{,flag,indicator,ind} bs direction action")
# In a dated table, these may head the actions of trades.
ACTIONS = _set("{transaction,trans,activity,trade}{type,code} transaction activity operation event")
TYPES = _set(
    "{,asset,security,sec,instrument,product,investment}{class,type,category} {putcall,callput} "
    "anlageklasse "
    "optiontype right section"
)
MULTIPLIERS = _set(
    "{,contract,price}{multiplier,mult} {contract,lot}size {,big}pointvalue valueperpoint "
    "{price,pricing}factor kontraktgröße"
)
PRICES = _set(
    "{,last,close,closing,market,mkt,mark,current,asset,unit,share,local,trade,clean,settlement}"
    "{price,px}{,local} price{,per}share last close mark kurs"
)
# The dates of trades and of lots, and what only lots have.
TRADE_DATES = _set(
    "{trade,transaction,execution,purchase,acquisition,acquired,open,buy}date "
    "{,date}{acquired,purchased,bought,opened}"
)
LOT = re.compile("^(tax)?lot(|id|no|number)$|cost|purchase|paid")
TERMS = {
    "strike": _set("{strike,exercise}{,price}"),
    "expiry": _set("{expiry,expiration,exp}{,date}"),
    "volatility": _set("{,implied}{volatility,vol}{,pct} iv"),
    "coupon": _set("{coupon,cpn}{,rate}{,pct}"),
    "maturity": _set("maturity{,date}"),
    "frequency": _set("{,coupon}frequency"),
    "yield": _set("{yield,yieldtomaturity,ytm}{,pct}"),
    "spread": _set("{,credit}spread{,bp,bps,pct}"),
    "dividend_yield": _set("{dividend,div}yield{,pct}"),
    "exercise": _set("exercise{,style,type} optionstyle"),
}
CASH = _set(
    "{,usd,eur,gbp,net}cash{,usd,eur,gbp,balance,collateral,collateralandmargins} usdollar{,s} "
    "cash{,and,andor}{,cash}{equivalents,investments,derivatives,other,moneymarket} "
    "{,heldin}moneymarket{,fund} pendingactivity deposit{,s} barmittel liquidität 现金"
)
RISKLESS = CASH | TOTALS

# Prices that a minus marks as a mean of bid and ask, and what adjusts a raw price.
SIGNED = _set("{,dly,mth}prc")
TOTAL_RETURNS = _set("{,dly,mth}ret {d,m}retwd")
DELISTING_RETURNS = _set("dlret delret")
RETURNS = TOTAL_RETURNS | _set("{,dly,mth}retx {,total,daily}return{,s}")
DIVISORS, FACTORS = _set("cfacpr ajex{di,m} dlycumfacpr"), _set("trf{d,m} adjfactor")
ADJUSTERS = RETURNS | DIVISORS | FACTORS

# The prices to take from a file of quotes, the best first.
CLOSES = (
    _set(
        "{adj,adjusted}close close{adj,adjusted} adjusted adj{closeprice,price,prcwd} "
        "totreturnindexgrossdvds"
    ),
    _set(
        "{,trade,price,official}close close{last,price} closing{,price} pxlast clsprc prcc{d,m} "
        "schluss{,kurs} cloture cierre chiusura fechamento zamkniecie slotkoers stängningskurs "
        "kapanış закрытие {,日}收盘{,价} 收盤{,價} 終値 종가"
    ),
    _set("last{,price} settle{,ment} zuletzt dernier ultimo trdprc1 pxmid midprice"),
    SIGNED | _set("price kurs цена"),
)
VOLUMES = _set(
    "{,px,adj,total,trade}volume volumen sharestraded turnover umsatz "
    "wolumen объем 成交{量,额} 出来高 거래량"
)
_OTHER_QUOTES = _set(
    "{,px,adj,trade}{open,high,low} {,px}{bid,ask} {open,high,low,bid,ask}price vol change "
    "{opn,hi,lo,open}prc dividends stocksplits capitalgains openint eroffnung erster hoch tief "
    "ouverture apertura abertura otwarcie najwyzszy najnizszy открытие {开盘,最高,最低}{,价} "
    "máxim{o,a} mínim{o,a} massimo откр макс мин {始,高,安}値 {시,고,저}가"
)
FIELDS = _OTHER_QUOTES.union(VOLUMES, TOTAL_RETURNS, DELISTING_RETURNS, DIVISORS, FACTORS, *CLOSES)
# Beside a ticker, these show a statement of holdings.
STATEMENT = FIELDS | UNITS | WEIGHTS | _set("{mark,market,cost,average}price costbasis{,total}")
# Names that say what a column holds, but not whose it is.
GENERIC = FIELDS | _set("value return returns ret loss losses pnl nav rate")
HEADINGS = DATES | TICKERS | LABELS | PORTFOLIOS


def in_percent(name: str) -> bool:
    return bool(re.search(r"%|per ?cent|pct|prozent", name, re.IGNORECASE))


def lists_holdings(names: Iterable[str]) -> bool:
    """Whether a header has both a column of assets and one of amounts."""
    keys = set(map(key, names))
    return bool(keys & TICKERS and keys & (SHARES | VALUES | UNITS))
