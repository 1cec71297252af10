\* nzdispatch *\
Minimize
cost: 900 deficit_NI_fir_ce + 80 energy_gas_0 + 10 energy_hydro_0
 + 0 flow_hvdc_backward_0 + 0 flow_hvdc_backward_1 + 0 flow_hvdc_forward_0
 + 0 flow_hvdc_forward_1 + 0 island_reserve_NI_fir + 3 reserve_ripple_fir_0
 + 10000 shortage_NI_0 + 10000 shortage_SI_0
Subject To
energy_balance_NI: energy_gas_0 - flow_hvdc_backward_0 - flow_hvdc_backward_1
 + 0.98 flow_hvdc_forward_0 + 0.9 flow_hvdc_forward_1 + shortage_NI_0 = 300
energy_balance_SI: energy_hydro_0 + 0.98 flow_hvdc_backward_0
 + 0.9 flow_hvdc_backward_1 - flow_hvdc_forward_0 - flow_hvdc_forward_1
 + shortage_SI_0 = 50
island_reserve_NI_fir: - island_reserve_NI_fir + reserve_ripple_fir_0 >= 0
risk_cover_NI_fir_dcce_hvdc: - deficit_NI_fir_ce - flow_hvdc_backward_0
 - flow_hvdc_backward_1 + 0.98 flow_hvdc_forward_0 + 0.9 flow_hvdc_forward_1
 - island_reserve_NI_fir <= 70
Bounds
 energy_gas_0 <= 300
 energy_hydro_0 <= 500
 flow_hvdc_backward_0 = 0
 flow_hvdc_backward_1 = 0
 flow_hvdc_forward_0 = 100
 flow_hvdc_forward_1 <= 300
 reserve_ripple_fir_0 <= 120
 shortage_NI_0 <= 300
 shortage_SI_0 <= 50
End
