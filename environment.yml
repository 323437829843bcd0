# For conda users, from the checkout: conda env create -f environment.yml
# On macOS, replace the --constraint line by --prefer-binary: some pins have no wheel there.
name: sfn
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[lab,terrain,geonames]
