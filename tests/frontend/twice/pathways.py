from tests.frontend.twice.case import Form, Press

FORMS = [
    Form(
        "doctor", "patient-pathway-start", Press("Start the pathway", code="diabetes"), says="on the pathway"
    ),
    Form("doctor", "pathway-schedule", Press("Save", recording="twice"), says="Saved."),
    Form("doctor", "pathway-end", Press("End the pathway", reason="Grown"), says="The pathway is ended."),
    Form("doctor", "pathway-withdraw", Press("Withdraw the pathway", reason="A slip"), says="is withdrawn."),
    Form(
        "admin", "clinic-pathway-adjust", Press("Save", pressure=1), says="Saved.", query="?pathway=diabetes"
    ),
    Form("doctor", "clinic-pathways", Press("Approve these pathways"), says="Approved by"),
]
