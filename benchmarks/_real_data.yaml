# The real data of the benchmarks, by GitHub repository. docs/benchmarks.md gives the rules of the
# split. `licence` is the repository's, `sha256` is the start of the file's digest, and `format`
# holds the arguments of a LogFormat.

GenericMappingTools/gmtserver-admin:
  commit: 48f85cd4c196
  licence: LGPL-3.0
  rasters:
    gulf_of_guinea:
      path: cache/AFR.nc
      sha256: ee581d480ab40b8c
      quantity: Heights and depths
      credit: NOAA ETOPO2
      split: held_out
    gulf_of_alaska_gravity:
      path: cache/AK_gulf_grav.nc
      sha256: db1177ca1f6f44f5
      quantity: Gravity anomaly
      credit: The GMT team's example data
      split: held_out
    antarctic_bed:
      path: cache/BEDMAP_elevation.nc
      sha256: 3fa81bf932c7bdc3
      quantity: Bedrock height
      credit: BEDMAP consortium
      split: design
    france_and_italy:
      path: cache/FR+IT.nc
      sha256: 3585e2734ecf07b9
      quantity: Heights and depths
      credit: NOAA ETOPO2
      split: design
    iceland:
      path: cache/Iceland.nc
      sha256: 09b51dc3ddc4ee12
      quantity: Heights and depths
      credit: NOAA ETOPO2
      split: held_out
    kilauea:
      path: cache/Kilauea.utm.nc
      sha256: a3d4ca4ee5f086a7
      quantity: Terrain
      credit: The GMT team's example data
      split: design
    azores:
      path: cache/bathy_1m.nc
      sha256: 9de48526377a90e0
      quantity: Depths
      credit: The GMT team's test data
      split: design
    south_atlantic_ridge:
      path: cache/depth_pixel.nc
      sha256: 05822103c5e0644a
      quantity: Depths
      credit: NOAA ETOPO2
      split: held_out
    ridge_multibeam:
      path: cache/mb.par.surf.1km.sq.nc
      sha256: 3735704bcff847f2
      quantity: Multibeam depths
      credit: The GMT team's example data
      split: held_out
    indian_ocean_geoid:
      path: cache/india_geoid.nc
      sha256: 4b7477c853464144
      quantity: Geoid height
      credit: Haxby's geoid grid
      split: held_out
    tasman_sea_gravity:
      path: cache/tasman_grav.nc
      sha256: e71e63a1640de65d
      quantity: Gravity anomaly
      credit: Sandwell and Smith
      split: design
    rhineland:
      path: cache/topo_32.nc
      sha256: 5d0298dc4cb8524e
      quantity: Terrain
      credit: USGS GTOPO30
      split: design
    central_brazil:
      path: cache/topo_38.nc
      sha256: 54b3489708c91a1a
      quantity: Terrain
      credit: NOAA ETOPO2
      split: held_out
    southern_rockies:
      path: cache/tut_relief.nc
      sha256: 5d8a49cdf1c4cde0
      quantity: Terrain
      credit: USGS
      split: held_out

Nowosad/spDataLarge:
  commit: 4c2d08a97a0a
  licence: CC0
  rasters:
    mongon_vegetation:
      path: inst/raster/ndvi.tif
      sha256: 4d00bf3aeaa100eb
      quantity: Vegetation index
      credit: USGS Landsat; Muenchow and others 2013
      split: held_out
    new_zealand:
      path: inst/raster/nz_elev.tif
      sha256: 1b7df6c32554eb8e
      quantity: Terrain
      credit: Mapzen Terrain Service
      split: design
    zion:
      path: inst/raster/srtm.tif
      sha256: 80452bc70c5f7a88
      quantity: Terrain
      credit: NASA SRTM; CGIAR-CSI
      split: design

Weizhe-Chen/attentive_kernels:
  commit: 1ccb7255e1a0
  licence: MIT
  rasters:
    western_ghats:
      path: data/srtm/preprocessed/N17E073.npy
      sha256: a83da6ecf20d4834
      quantity: Terrain
      credit: NASA SRTM, as grey levels of the tile's preview
      split: design
    lake_ontario_shore:
      path: data/srtm/preprocessed/N43W080.npy
      sha256: 94c1161c8a5cca7b
      quantity: Terrain
      credit: NASA SRTM, as grey levels of the tile's preview
      split: held_out
    portland:
      path: data/srtm/preprocessed/N45W123.npy
      sha256: 214bd67ffe43f40c
      quantity: Terrain
      credit: NASA SRTM, as grey levels of the tile's preview
      split: held_out
    olympic_mountains:
      path: data/srtm/preprocessed/N47W124.npy
      sha256: 81f19ee4ecddaae1
      quantity: Terrain
      credit: NASA SRTM, as grey levels of the tile's preview
      split: held_out
    mount_st_helens:
      path: data/volcano/preprocessed/helens.npy
      sha256: d252e96a57705fa1
      quantity: Terrain
      credit: Prepared by Weizhe Chen
      split: held_out

ericpante/marmap:
  commit: f5f908febc10
  licence: GPL-3.0-or-later
  rasters:
    aleutians:
      path: data/aleutians.rda
      sha256: 38fbeedbbbb9b052
      quantity: Heights and depths
      credit: NOAA
      split: held_out
    celtic_sea:
      path: data/celt.rda
      sha256: 2c9e09c2e484cb13
      quantity: Heights and depths
      credit: NOAA
      split: held_out
    florida:
      path: data/florida.rda
      sha256: a66c603e43cbe460
      quantity: Heights and depths
      credit: NOAA
      split: held_out
    hawaii:
      path: data/hawaii.rda
      sha256: fce187095abc6827
      quantity: Heights and depths
      credit: NOAA
      split: held_out

TopoToolbox/DEMs:
  commit: a82219340f41
  licence: none stated
  rasters:
    big_tujunga:
      path: bigtujunga.tif
      sha256: e9a25b3471c5ba23
      quantity: Terrain
      credit: TopoToolbox's example data
      split: held_out

rspatial/terra:
  commit: b15cefcf97b3
  licence: GPL-3.0
  rasters:
    vinschgau:
      path: inst/ex/elev_vinschgau.tif
      sha256: a319718f1a636b9f
      quantity: Terrain
      credit: terra's example data
      split: design

mdbartos/pysheds:
  commit: 5fc9d9d244ee
  licence: GPL-3.0
  rasters:
    fort_worth:
      path: data/dem.tif
      sha256: b6ed6303945b0d85
      quantity: Terrain
      credit: pysheds' example data
      split: held_out

hypertidy/vapour:
  commit: 214bd94dacf0
  licence: GPL-3.0
  rasters:
    southern_ocean_temperature:
      path: inst/extdata/sst.tif
      sha256: df8a65089d4c709f
      quantity: Sea surface temperature
      credit: GHRSST
      split: held_out

magcad/relieflac:
  commit: 4956dea53523
  licence: Licence Ouverte 2.0
  track_logs:
    vassiviere:
      path: data/soundings/ofb2009.csv
      sha256: 2be598366d121cbc
      quantity: Depth in m
      credit: Office français de la biodiversité 2009
      split: design
      format:
        value: depth_m

Neumi/3D_water_depth_logger:
  commit: f57b1624b137
  licence: Unlicense
  track_logs:
    grohn:
      path: data/260939.LOG
      sha256: 0cf9e9aa1ca2e963
      quantity: Depth in m
      credit: Neumi
      split: design
      format:
        columns:
        - date
        - time
        - depth
        - lat
        - lon
        - _
        - _
        dates: month-first

duckmanager/Bathymetric-map-Lake-Caputh:
  commit: 59446b480a8c
  licence: AGPL-3.0
  track_logs:
    caputh_january:
      path: data/sonar_data/20250123130706.sum
      sha256: 6740e539e606a991
      quantity: Depth in m
      credit: duckmanager
      split: design
      format:
        value: Depth (m)
    caputh_march:
      path: data/sonar_data/20250327124305.sum
      sha256: ef0afe47e8da1a96
      quantity: Depth in m
      credit: duckmanager
      split: design
      format:
        value: Depth (m)
  lakes:
    caputh_shore:
      path: data/shp_files/waterbody.shp
      sha256: 897e037f440363eb
      quantity: The shoreline, which needs the .shx, .dbf and .prj files beside it
      credit: duckmanager
      split: held_out

UPRM-Bio-Optics/Bathymetry-Observation-Boat:
  commit: 1944b849e7d7
  licence: none stated
  track_logs:
    parguera_august:
      path: Data/echo_sounder/Aug-24-2022.csv
      sha256: 23f1db9859461393
      quantity: Depth in ft, with no times
      credit: UPRM Bio-Optics
      split: design
    parguera_february:
      path: Data/echo_sounder/Feb-09-2023.csv
      sha256: 77b3c5f522707b55
      quantity: Depth in ft, with no times
      credit: UPRM Bio-Optics
      split: held_out
    guayama_1:
      path: Data/echo_sounder/Feb-15-2023.csv
      sha256: b128e3f1f9e01de5
      quantity: Depth in ft, with no times
      credit: UPRM Bio-Optics
      split: held_out
    guayama_2:
      path: Data/echo_sounder/Feb-15-2023-2.csv
      sha256: eb5ea8ddcc9e1d15
      quantity: Depth in ft, with no times
      credit: UPRM Bio-Optics
      split: held_out

hsiehScalAR/Schuylkill_River_Dataset:
  commit: e31a455e0454
  licence: none stated
  track_logs:
    schuylkill_1:
      path: 2022-08-03-09-12-48.txt
      sha256: 739ff8ceac442351
      quantity: Bed height in m, with no times
      credit: Li and others, OCEANS 2022; Edwards and others, IROS 2023
      split: held_out
      format:
        columns:
        - lat
        - lon
        - value
    schuylkill_2:
      path: 2022-08-03-11-04-34.txt
      sha256: d9720c74a43d12af
      quantity: Bed height in m, with no times
      credit: Li and others, OCEANS 2022; Edwards and others, IROS 2023
      split: held_out
      format:
        columns:
        - lat
        - lon
        - value
    schuylkill_3:
      path: 2022-08-03-13-56-12.txt
      sha256: 1917d0c2429e318c
      quantity: Bed height in m, with no times
      credit: Li and others, OCEANS 2022; Edwards and others, IROS 2023
      split: held_out
      format:
        columns:
        - lat
        - lon
        - value

takamitsu-iida/aburatsubo-terrain-data:
  commit: 65cb3f926bec
  licence: MIT
  track_logs:
    aburatsubo:
      path: data/by-date/depth_map_data_20211211_0822.csv
      sha256: 97ec0c6d54552953
      quantity: Depth in m, along one loop
      credit: Takamitsu Iida
      split: held_out
      format:
        columns:
        - lat
        - lon
        - depth
        - _
        - time
        # Only the rows with a fix of their own, as the first release read it.
        where:
        - lat != 0

KennethTM/autoencoder-for-lake-bathymetry:
  commit: e3c656472edc
  licence: none stated
  lakes:
    sliv:
      path: examples/example_lake_1.tif
      sha256: 73d1d7d2f89c4dac
      quantity: Bed height in m
      credit: Martinsen and others, Limnology and Oceanography Methods 2023
      split: design
    sliv_mask:
      path: examples/example_mask_1.tif
      sha256: 6f7f27af0b21384c
      quantity: 1 for water
      credit: Martinsen and others, Limnology and Oceanography Methods 2023
      split: design
    fuglsang:
      path: examples/example_lake_2.tif
      sha256: 87a59d352461e32d
      quantity: Bed height in m
      credit: Martinsen and others, Limnology and Oceanography Methods 2023
      split: held_out
    fuglsang_mask:
      path: examples/example_mask_2.tif
      sha256: 68615954e3a9e02b
      quantity: 1 for water
      credit: Martinsen and others, Limnology and Oceanography Methods 2023
      split: held_out

limnotrack/bathytools:
  commit: 44e0da15061d
  licence: GPL-3.0 or later
  lakes:
    rotoma:
      path: inst/extdata/depth_points.rds
      sha256: 52e5d4c198896e1c
      quantity: Bed height in m
      credit: The bathytools package
      split: held_out
    rotoma_shore:
      path: inst/extdata/rotoma_shoreline.rds
      sha256: 6b741a110f14ce38
      quantity: The shoreline, in EPSG:2193
      credit: The bathytools package
      split: held_out

IISD-ELA/bathymetry:
  commit: 971eb5b511a0
  licence: CC-BY-4.0
  lakes:
    lake_227:
      path: ExampleData/227_LA.csv
      sha256: 3f58c080e662ef29
      quantity: Bed height in m
      credit: IISD Experimental Lakes Area
      split: held_out

hdugan/NTLlakeloads:
  commit: a4eb966d9820
  licence: GPL-3.0
  lakes:
    mendota:
      path: data-raw/ntl153_v3_0/mendota-contours-all.shp
      sha256: 61dd2095e7b2c74c
      quantity: Depth contours in m, which need the .shx and .dbf files beside them
      credit: North Temperate Lakes LTER, from the lake survey maps of the Wisconsin DNR
      split: held_out
    monona:
      path: data-raw/ntl153_v3_0/monona-contours-all.shp
      sha256: a9670da5e91262bd
      quantity: Depth contours in m, which need the .shx and .dbf files beside them
      credit: North Temperate Lakes LTER, from the lake survey maps of the Wisconsin DNR
      split: held_out
    northern_highland:  # One of its lakes, Big Muskellunge, is `design`.
      path: data-raw/ntl153_v3_0/nhld_bathymetry.shp
      sha256: 15dac31f55645c42
      quantity: Depth contours in m of seven lakes, which need the .shx and .dbf files beside them
      credit: North Temperate Lakes LTER, from the lake survey maps of the Wisconsin DNR
      split: held_out

WDNR-Water-Use/CSLSdata:
  commit: 445933c54674
  licence: MIT
  lakes:
    pleasant:
      path: data-raw/psnt_raster.tif
      sha256: 43bbaf581701ba75
      quantity: Height of the bed and banks in m
      credit: Wisconsin DNR, Central Sands Lakes Study
      split: design
    long:
      path: data-raw/long_raster.tif
      sha256: f2ccc24619f89ab1
      quantity: Height of the bed and banks in m
      credit: Wisconsin DNR, Central Sands Lakes Study
      split: held_out
    plainfield:
      path: data-raw/pfl_raster.tif
      sha256: 4815ec0339bbbdd9
      quantity: Height of the bed and banks in m
      credit: Wisconsin DNR, Central Sands Lakes Study
      split: held_out

BoldingBruggeman/mews:
  commit: 40029111aa28
  licence: none stated
  lakes:
    ohra:
      path: ohra/Bathymetry/bathyfinal-3397.csv
      sha256: cc3c2788919dbcfa
      quantity: Height of the bed and banks in m
      credit: The mews repository's model of the Ohra reservoir
      split: held_out
