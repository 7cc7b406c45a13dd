name: napari-gr2r
display_name: GR2R
categories: [Image Processing, IO, Simulation]
contributions:
  commands:
    - id: napari-gr2r.denoise
      title: Denoise a stack by learning from it
      python_name: gr2r.napari.docks.denoise:DenoiseDock
    - id: napari-gr2r.calibrate
      title: Measure a detector's noise
      python_name: gr2r.napari.docks.calibrate:CalibrateDock
    - id: napari-gr2r.apply
      title: Denoise layers or a folder with a saved model
      python_name: gr2r.napari.docks.apply:ApplyDock
    - id: napari-gr2r.traces
      title: Plot a result's traces, raw and denoised
      python_name: gr2r.napari.docks.traces:TracesDock
    - id: napari-gr2r.measure
      title: Measure a result's objects on the raw pixels
      python_name: gr2r.napari.docks.measure:MeasureDock
    - id: napari-gr2r.dose
      title: Plan how little light is enough
      python_name: gr2r.napari.docks.dose:DoseDock
    - id: napari-gr2r.open
      title: Open a microscope's file…
      python_name: gr2r.napari.docks.opening:open_file
    - id: napari-gr2r.write
      title: Save an image with its scale, and a result with its record
      python_name: gr2r.napari.layers.writer:write
    - id: napari-gr2r.read
      title: Open an image with its axes and scale
      python_name: gr2r.napari.layers.reader:reader_for
    - id: napari-gr2r.simulate
      title: Add known noise to a clean layer
      python_name: gr2r.napari.docks.simulate:SimulateDock
    - id: napari-gr2r.sample_time_lapse
      title: Open the low-photon time-lapse
      python_name: gr2r.napari.layers.sample_data:time_lapse
    - id: napari-gr2r.sample_z_stack
      title: Open the two-channel z-stack
      python_name: gr2r.napari.layers.sample_data:z_stack
    - id: napari-gr2r.sample_calcium
      title: Open the calcium film
      python_name: gr2r.napari.layers.sample_data:calcium
    - id: napari-gr2r.sample_spots
      title: Open the z-stack of spots
      python_name: gr2r.napari.layers.sample_data:spots
    - id: napari-gr2r.sample_confocal
      title: Open the confocal z-stack
      python_name: gr2r.napari.layers.sample_data:confocal
  widgets:
    - command: napari-gr2r.denoise
      display_name: Denoise
    - command: napari-gr2r.calibrate
      display_name: Calibrate
    - command: napari-gr2r.apply
      display_name: Apply
    - command: napari-gr2r.simulate
      display_name: Simulate
    - command: napari-gr2r.traces
      display_name: Traces
    - command: napari-gr2r.measure
      display_name: Measure
    - command: napari-gr2r.dose
      display_name: Plan the dose
  readers:
    - command: napari-gr2r.read
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.zarr", "*.h5", "*.hdf5", "*.png", "*.lsm", "*.stk", "*.nd2", "*.czi", "*.lif",
         "*.dv", "*.r3d", "*.mrc", "*.mrcs", "*.ims", "*.oib", "*.oif"]
      accepts_directories: true
  writers:
    - command: napari-gr2r.write
      display_name: Image with scale and record
      layer_types: ["image+"]
      filename_extensions: [".tif", ".tiff", ".btf", ".zarr", ".h5"]
  sample_data:
    - command: napari-gr2r.sample_time_lapse
      key: time_lapse
      display_name: Low-photon time-lapse
    - command: napari-gr2r.sample_z_stack
      key: z_stack
      display_name: Two-channel z-stack
    - command: napari-gr2r.sample_calcium
      key: calcium
      display_name: Calcium film
    - command: napari-gr2r.sample_spots
      key: spots
      display_name: Z-stack of spots
    - command: napari-gr2r.sample_confocal
      key: confocal
      display_name: Confocal z-stack
  menus:
    napari/layers/filter:
      - command: napari-gr2r.denoise
      - command: napari-gr2r.apply
    napari/layers/measure:
      - command: napari-gr2r.calibrate
      - command: napari-gr2r.traces
      - command: napari-gr2r.measure
      - command: napari-gr2r.dose
    napari/file/io_utilities:
      - command: napari-gr2r.open
    napari/layers/data:
      - command: napari-gr2r.simulate
