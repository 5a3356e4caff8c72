"""What the name of a file, a band, a variable or a column says about its values."""

import re

_HEIGHT = re.compile(
    r"(?<![a-z])(z|dem|dtm|dsm|dgm|dom|dhm|mnt|mns|mdt|mds|hgt|alt|orog)(?![a-z])"
    r"|elev|height|topo|bathy|depth|altit|terrain|h(oe|ö)he|tiefe|profond"
)
_MODEL_NAME = re.compile(
    r"(?<![a-z])(dem|dtm|dsm|dgm|dom|elev|elevation)[\d_m-]*\.\w+$|\.(hgt|dt[012])(\.gz)?$"
)
# The layers that come with the heights of TanDEM-X, Copernicus, AW3D30, ASTER, NASADEM, ArcticDEM,
# GEBCO and EMODnet, and those that people derive from heights.
_OTHER_WORDS = """
    amp am2 amplitude backscatter intensity coherence
    ortho(photo|mosaic|image)? rgb browse preview quicklook thumb ql
    hem err errors? rmse? std stdev stddev sigma variance mad tvu uncert[a-z]* accuracy confidence
    quality qa num count stk density cov com coverage matchtag tid sid cdi source src lineage
    msk [a-z]*mask wam wbm swb lsm edm flm flags? dates? mindate maxdate year bnds bounds
    min max smooth[a-z]* diff difference anomaly change thickness undulation
    hillshade hs shade shaded slope aspect curvature roughness tpi tri twi
    canopy[a-z]* chm ndsm ndom mnh hag trees? vegetation landuse landcover lulc ndvi
"""
_OTHER = re.compile(rf"({'|'.join(_OTHER_WORDS.split())})(\d[a-z\d]*)?")


def words(name: str) -> list[str]:
    """The name split at punctuation and at the humps of camel case, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def other_layer_words(name: str) -> set[str]:
    """The words in a name that speak of something other than the ground's height."""
    return {word for word in words(name) if _OTHER.fullmatch(word)}


def says_heights(name: str) -> bool:
    """Whether the name has a word for heights or depths, whatever else it has."""
    return bool(_HEIGHT.search(" ".join(words(name))))


def says_only_heights(name: str) -> bool:
    return says_heights(name) and not other_layer_words(name)


def is_named_as_model(file_name: str) -> bool:
    """Whether a file is called an elevation model, as tile_DEM.tif is and tile_DEM_x.tif is not."""
    return bool(_MODEL_NAME.search(file_name.lower()))


def says_depths(name: str) -> bool:
    text = name.lower()
    return bool(re.search("depth|tiefe|profond", text)) and not re.search("elev|height", text)
