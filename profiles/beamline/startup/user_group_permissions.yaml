# For the queue server. Names with a leading _ are hidden from everyone.
user_groups:
  root:
    allowed_plans: [null]
    forbidden_plans: [":^_"]
    allowed_devices: [null]
    forbidden_devices: [":^_:?.*"]
  # Staff: every plan and device.
  primary:
    allowed_plans: [":.*"]
    allowed_devices: [":?.*:depth=3"]
  # Only plans that read the ruby while they move a membrane. Don't add mv, mvr, or a scan that
  # takes any motor: each would move a membrane with no look at the pressure.
  visitors:
    allowed_plans:
      - ":^(new_cell|switch_cell|measure_reference|calibrate_axis|calibrate_thermometer)$"
      - ":^(align|find_ruby|survey_rubies|check_heating|read_pressure|count|count_with_pressure)$"
      - ":^(pressure_scan|pressure_ramp|go_to_pressure|hold_pressure|nudge_membrane|membrane_scan)$"
    # A membrane's parts, such as a motor's setpoint, are left out.
    allowed_devices: [":?.*:depth=3"]
    forbidden_devices: [":-membrane$:?.*"]
