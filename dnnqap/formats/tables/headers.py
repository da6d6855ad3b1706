"""These are the headers whose meaning is known. Each pattern must match a whole cell."""

import re

_AND_MORE = r"(?i)({})([\W_].*|(?-i:[A-Z][a-zD]).*)?"
FROM = re.compile(_AND_MORE.format("from|origine?|source|src|von|quelle|de|desde|da|van|orige[nm]|от|откуда"))
TO = re.compile(
    _AND_MORE.format("to|destination|target|dest|dst|nach|zu|ziel|à|a|vers|hasta|para|naar|destino|до|куда")
)
END = re.compile(
    r"(?i)(node|vertex|end|item|guest|person|qubit|name|dept|department)[\W_]?[12ab]|start|end|sender|receiver"
)
KEYS = re.compile(r"(?i)[bd]igra(m|ph)s?|keys|letters|pairs?")
_AXIS = r"(?i)((pos|position|coord\w*)\W?_?)?({})([\W_].*|coord\w*|pos\w*)?"
X, Y, Z = (re.compile(_AXIS.format(names)) for names in ("x|easting", "y|northing", "z"))
LATITUDE = re.compile(r"(?i)(.*[\W_]|.*(?-i:(?=La)))?(lat|latitud[eo]?|breitengrad)([\W_].*)?")
LONGITUDE = re.compile(r"(?i)(.*[\W_]|.*(?-i:(?=L[on])))?(lon|lng|long|longitud[eo]?|längengrad)([\W_].*)?")
PLACE = re.compile(r"(?i)names?|labels?|locations?|places?|rooms?|tables?|bays?")
SEATS = re.compile(r"(?i)(seats?|capacity|capacities)(\s*[(\[].*)?")
ROW_NUMBER = re.compile(r"(?i)#|no\.?|nr\.?|f?id|index|row|line|unnamed: 0")
REMARKS = re.compile(r"(?i)remarks?|notes?|comments?|description|type|label|name")
NO_AMOUNT = re.compile(r"(?i)(.*[\W_])?(id|code|date)|year|timestamp|flight|platform|port|rank|step")
CLOSENESS = re.compile(r"(?i)(.*[\W_])?(bandwidth|speed|capacity|throughput|similarity|[mg]bps)([\W_].*)?")

# A column under one of these headers changes what the other columns mean.
UNIT = re.compile(r"(?i)(.*[\W_])?(units?|uom|einheit|currency)")
ONE_WAY = re.compile(r"(?i)(is[\W_]?)?(one[\W_]?way|directed)")
DIRECTION = re.compile(r"(?i)dir|direction|bidirectional|(two|both)[\W_]?ways?")
SIZES = re.compile(r"(?i)((item|group|party|team|node)\W?_?)?sizes?(\W.*)?|head\W?count|grösse|größe")
FLOOR = re.compile(
    r"(?i)(floor|level|storey|story|stories|deck|etage|étage|stockwerk|geschoss|piso|planta|этаж)s?"
    r"([\W_]*(no|nr|num|number|id|index)\.?|\s*[#(\[].*)?"
)
