"""Invented parts, written as vendors write theirs."""

PACKAGED_FET = """* (c) Nobody Semiconductor, 25 µm
.SUBCKT NS-35/P 1 2 3
* 1=drain 2=gate 3=source
LG   2 12   0.40nH   ; bond wire
LD   1 11   0.35nH
LS   3 13   0.05nH
CPG  12 13  80fF
RLEAK 12 13 1G
X1 11 12 13 die-a
.ENDS NS-35/P

.SUBCKT die-a d g s
RG g gi 1.5
Z1 d gi s MF-1
CDS d s 90f
.ENDS
.MODEL MF-1 NMF (LEVEL=1 VTO=-0.8 BETA=0.06
+ ALPHA=3 LAMBDA=0.08 CGS=0.3p CGD=35f RD=0 KF=1e-12)
"""

GAN_SWITCH = """.subckt GX100 gatein drainin sourcein
.param a1=20 vt0=1.8 slope=0.15 rpara=12m
+ tcr=5e-3 cgs1=200p cgs2=120p
rd drainin drain {rpara*(1+tcr*(Temp-25))}
rg gatein gate {(.6)}
bswitch drain sourcein I=if(v(drain,sourcein)>0,
+ a1*log(1+exp((v(gate,sourcein)-vt0)/slope))*slope*v(drain,sourcein)/(1+v(drain,sourcein)), 0)
C_GS gate sourcein {cgs1} TC=0,0
C_Q gate sourcein Q=(cgs2*slope*log(1+exp((x-vt0)/slope)))
Cds drain sourcein 150p Rser=4m7
.ends
"""
