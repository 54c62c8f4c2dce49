load_from:
  - python_module:
      module_name: vmi_pipeline.defs.definitions
      attribute: defs
      location_name: vmi_pipeline
