name: napari-hdsemg
display_name: HD-sEMG
visibility: public
categories: [IO, Visualization, Measurement, Annotation]
contributions:
  commands:
    - id: napari-hdsemg.read
      title: Read an EMG recording
      python_name: napari_hdsemg.viewer.contributions:get_reader
    - id: napari-hdsemg.write
      title: Write an EMG recording
      python_name: napari_hdsemg.viewer.contributions:write_layers
    - id: napari-hdsemg.sample
      title: Simulate a recording
      python_name: napari_hdsemg.viewer.contributions:sample
    - id: napari-hdsemg.sample_with_movie
      title: Simulate a recording and a movie
      python_name: napari_hdsemg.viewer.contributions:sample_with_movie
    - id: napari-hdsemg.open_recording
      title: Open an EMG recording...
      python_name: napari_hdsemg.viewer.contributions:open_recording
    - id: napari-hdsemg.save_recording
      title: Save the EMG recording
      python_name: napari_hdsemg.viewer.contributions:save_recording
    - id: napari-hdsemg.workflow
      title: "HD-sEMG: Workflow"
      python_name: napari_hdsemg.viewer.workflow:WorkflowWidget
    - id: napari-hdsemg.open
      title: "HD-sEMG: Open"
      python_name: napari_hdsemg.viewer.steps.open.widget:OpenWidget
    - id: napari-hdsemg.inspect
      title: "HD-sEMG: Inspect"
      python_name: napari_hdsemg.viewer.steps.inspect.widget:InspectWidget
    - id: napari-hdsemg.line_noise
      title: "HD-sEMG: Line noise"
      python_name: napari_hdsemg.viewer.steps.line_noise.widget:LineNoiseWidget
    - id: napari-hdsemg.rms_quality
      title: "HD-sEMG: RMS quality"
      python_name: napari_hdsemg.viewer.steps.rms_quality.widget:RmsQualityWidget
    - id: napari-hdsemg.segments
      title: "HD-sEMG: Segments"
      python_name: napari_hdsemg.viewer.steps.segments.widget:SegmentsWidget
    - id: napari-hdsemg.decompose
      title: "HD-sEMG: Decompose"
      python_name: napari_hdsemg.viewer.steps.decompose.widget:DecomposeWidget
    - id: napari-hdsemg.covisi
      title: "HD-sEMG: CoVISI"
      python_name: napari_hdsemg.viewer.steps.covisi.widget:CovisiWidget
    - id: napari-hdsemg.edit
      title: "HD-sEMG: Edit"
      python_name: napari_hdsemg.viewer.steps.edit.widget:EditWidget
    - id: napari-hdsemg.validate
      title: "HD-sEMG: Validate"
      python_name: napari_hdsemg.viewer.steps.validate.widget:ValidateWidget
    - id: napari-hdsemg.analyse
      title: "HD-sEMG: Analyse"
      python_name: napari_hdsemg.viewer.steps.analyse.widget:AnalyseWidget
    - id: napari-hdsemg.bursts
      title: "HD-sEMG: Bursts"
      python_name: napari_hdsemg.viewer.steps.bursts.widget:BurstsWidget
    - id: napari-hdsemg.export
      title: "HD-sEMG: Export"
      python_name: napari_hdsemg.viewer.steps.export.widget:ExportWidget
    - id: napari-hdsemg.study
      title: "HD-sEMG: Study"
      python_name: napari_hdsemg.viewer.steps.study.widget:StudyWidget
  readers:
    - command: napari-hdsemg.read
      # napari claims folders, .csv, .h5 and .npz too. ../__init__.py spares the user its question about
      # those that hold no EMG. Nothing in a .npy shows it to be EMG, so that comes through our Open step.
      accepts_directories: true
      filename_patterns:
        - "*.h5"
        - "*.hdf5"
        - "*.otb+"
        - "*.otb4"
        - "*.mat"
        - "*.npz"
        - "*.json"
        - "*.rhd"
        - "*.oebin"
        - "*.edf"
        - "*.bdf"
        - "*.hea"
        - "*.poly5"
        - "*.Poly5"
        - "*.xdf"
        - "*.xlsx"
        - "*.xlsm"
        - "*.csv"
        - "*.tsv"
        - "*.txt"
        - "*.dat"
        - "*.asc"
        - "*.fif"
        - "*.fif.gz"
  writers:
    - command: napari-hdsemg.write
      display_name: recording
      layer_types: ["image*", "shapes*", "points*"]
      filename_extensions: [.h5, .csv, .mat, .json, .bdf]
  sample_data:
    - command: napari-hdsemg.sample
      key: sample
      display_name: Simulated 64-channel recording
    - command: napari-hdsemg.sample_with_movie
      key: sample-with-movie
      display_name: Simulated recording with its units and an ultrasound movie
  widgets:
    - command: napari-hdsemg.workflow
      display_name: Workflow
    - command: napari-hdsemg.open
      display_name: Open
    - command: napari-hdsemg.inspect
      display_name: Inspect
    - command: napari-hdsemg.line_noise
      display_name: Line noise
    - command: napari-hdsemg.rms_quality
      display_name: RMS quality
    - command: napari-hdsemg.segments
      display_name: Segments
    - command: napari-hdsemg.decompose
      display_name: Decompose
    - command: napari-hdsemg.covisi
      display_name: CoVISI
    - command: napari-hdsemg.edit
      display_name: Edit
    - command: napari-hdsemg.validate
      display_name: Validate
    - command: napari-hdsemg.analyse
      display_name: Analyse
    - command: napari-hdsemg.bursts
      display_name: Bursts
    - command: napari-hdsemg.export
      display_name: Export
    - command: napari-hdsemg.study
      display_name: Study
  menus:
    napari/file/io_utilities:
      - command: napari-hdsemg.open_recording
      - command: napari-hdsemg.save_recording
      - command: napari-hdsemg.export
      - command: napari-hdsemg.study
    napari/layers/visualize:
      - command: napari-hdsemg.workflow
      - command: napari-hdsemg.inspect
    napari/layers/filter:
      - command: napari-hdsemg.line_noise
    napari/layers/segment:
      - command: napari-hdsemg.segments
      - command: napari-hdsemg.decompose
      - command: napari-hdsemg.bursts
    napari/layers/annotate:
      - command: napari-hdsemg.edit
    napari/layers/measure:
      - command: napari-hdsemg.rms_quality
      - command: napari-hdsemg.covisi
      - command: napari-hdsemg.validate
      - command: napari-hdsemg.analyse
