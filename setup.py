"""Maps the four source folders into the single top-level name ``pynn_wta``."""

from setuptools import find_packages, setup

FOLDERS = {
    "pynn_wta": "pynn_wta",
    "pynn_wta.platforms": "platforms",
    "pynn_wta.experiments": "experiments",
    "pynn_wta.analysis": "analysis",
}

setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(f"{name}.{sub}" for name, folder in FOLDERS.items() for sub in find_packages(folder)),
    ],
    package_data={"": ["py.typed", "*.template", "extension/*.h", "extension/*/*.h", "extension/*.cpp"]},
)
