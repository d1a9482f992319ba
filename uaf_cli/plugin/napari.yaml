name: uaf-cli
display_name: uaf
contributions:
  commands:
    - id: uaf-cli.label
      title: Label an image
      python_name: uaf_cli.plugin.widget:LabelWidget
  widgets:
    - command: uaf-cli.label
      display_name: Label an image
