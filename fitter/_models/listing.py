"""The built-in models: each one's name and class. This imports none of them, so that `--help` stays fast."""

MODEL_CLASSES = {
    "hemt22": "hemt22.model.Hemt22",
    "multigate-switch": "multigate_switch.model.MultigateSwitch",
    "hfet-switch": "hfet_switch.model.HfetSwitch",
    "dual-gate": "dual_gate.model.DualGate",
    "asm-hemt": "asm_hemt.model.AsmHemt",
}
