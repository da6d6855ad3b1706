"""These are the headers whose meaning is known. Each pattern must match a whole cell."""

import re

FROM = re.compile(r"(?i)(from|origin|source|src|von|de|desde|da|van|origen|origine|от|откуда)([\W_].*)?")
TO = re.compile(r"(?i)(to|destination|target|dest|dst|nach|zu|à|a|vers|hasta|naar|destino|до|куда)([\W_].*)?")
END = re.compile(r"(?i)(node|vertex|end|item|guest|person|qubit|name)[\W_]?[12ab]|start|end|sender|receiver")
_AXIS = r"(?i)((pos|position|coord\w*)\W?_?)?({})([\W_].*|coord\w*|pos\w*)?"
X, Y, Z = (re.compile(_AXIS.format(names)) for names in ("x|easting", "y|northing", "z"))
LATITUDE = re.compile(r"(?i)(.*[\W_]|.*(?-i:(?=La)))?(lat|latitud[eo]?|breitengrad)([\W_].*)?")
LONGITUDE = re.compile(r"(?i)(.*[\W_]|.*(?-i:(?=L[on])))?(lon|lng|long|longitud[eo]?|längengrad)([\W_].*)?")
PLACE = re.compile(r"(?i)names?|labels?|locations?|places?|rooms?|tables?|bays?")
SEATS = re.compile(r"(?i)(seats?|capacity|capacities)(\s*[(\[].*)?")
ROW_NUMBER = re.compile(r"(?i)#|no\.?|nr\.?|f?id|index|row|line|unnamed: 0")
REMARKS = re.compile(r"(?i)remarks?|notes?|comments?|description|type|label|name")

# A column under one of these headers changes what the other columns mean.
UNIT = re.compile(r"(?i)(.*[\W_])?(units?|uom|einheit|currency)")
ONE_WAY = re.compile(r"(?i)(is[\W_]?)?(one[\W_]?way|directed)")
DIRECTION = re.compile(r"(?i)dir|direction|bidirectional|(two|both)[\W_]?ways?")
SIZES = re.compile(r"(?i)((item|group|party|team|node)\W?_?)?sizes?(\W.*)?|head\W?count|grösse|größe")
FLOOR = re.compile(
    r"(?i)(floor|level|storey|story|stories|deck|etage|étage|stockwerk|geschoss|piso|planta|этаж)s?"
    r"([\W_]*(no|nr|num|number|id|index)\.?|\s*[#(\[].*)?"
)
