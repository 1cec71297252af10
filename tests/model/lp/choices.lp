\* nzdispatch *\
Minimize
cost: - 90 bid_charge_0 - 500 bid_smelter_0 + 0 charging_ruakaka
 + 70 energy_discharge_0 + 60 energy_gas_0 + 10000 shortage_NI_0
Subject To
battery_mode_ruakaka_0: bid_charge_0 - 25 charging_ruakaka <= 0
battery_mode_ruakaka_1: 20 charging_ruakaka + energy_discharge_0 <= 20
energy_balance_NI: - bid_charge_0 - bid_smelter_0 + energy_discharge_0
 + energy_gas_0 + shortage_NI_0 = 100
Bounds
 bid_charge_0 = 0
 bid_smelter_0 = 40
 charging_ruakaka <= 1
 energy_discharge_0 <= 20
 energy_gas_0 <= 130
 shortage_NI_0 <= 100
End
