ARGUMENTS = {"report-export": {"name": "nights.csv"}, "api-report-export": {"name": "fhir.json"}}
