"""How the answer for one city moves with the reception threshold. It uses the newest stored snapshot."""

import pandas as pd

import nwob

olsztyn = nwob.Scenario(city="Olsztyn", gap=0)
results = {threshold: nwob.solve(olsztyn, threshold_dbm=threshold) for threshold in (-85, -95, -105)}

measures = ["n_selected", "efficiency", "coverable_share"]
table = pd.DataFrame([result.to_dict() for result in results.values()], index=list(results))[measures]
print(table.rename_axis("threshold_dbm").round(3))

results[-95].save("olsztyn")
print("The report is in olsztyn/report.html")
