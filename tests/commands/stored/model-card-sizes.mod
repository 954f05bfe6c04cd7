* ASM-HEMT 101.4 card written by hemtfit. Pins: drain, gate, source. The substrate is tied to the source.
* Node dt carries the temperature rise of the thermal pin.
* Its capacitances are for a metre of width. Version 101.0 would take them for farads.
* Set w and nf on the subcircuit's instance. Its other parameters hold at wref and nfref.
* It needs that version of the standard, loaded as the compiled model asmhemt.
* What surrounds it is written with ngspice's behavioural sources: network
* Checksum of those lines, by which hemtfit knows them again: de2085b6
.subckt dut d g s params:
+ w=5e-05 nf=2.0 rth0=20.0 cth0=1e-09 cgso=3e-10 lg=0.0 ld=0.0 ls=0.0 cp11=0.0 cp22=0.0 cp12=0.0
+ cgsx=0.0 cgdx=0.0 cdsx=0.0 rgx=1.5 rdx=0.001 rsx=0.001 cgsb=0.0 rgsb=0.001 cgdb=0.0 rgdb=0.001
+ cdsb=0.0 rdsb=0.001 wref=0.0001 nfref=4.0 rgx_fixed=0.2 cgso_perw=0.1 rth0_perw=0.3
.param wratio={w/wref}
.param nfratio={nf/nfref}
.param sized_rgx={rgx*max(wratio/nfratio+rgx_fixed*(1-wratio/nfratio),0.001*wratio/nfratio)}
.param sized_rdx={rdx*1/(wratio*nfratio)}
.param sized_rsx={rsx*1/(wratio*nfratio)}
.param sized_cgso={cgso*max(1+cgso_perw*(1/wratio-1),0.001*1)}
.param sized_cgsx={cgsx*wratio*nfratio}
.param sized_cgdx={cgdx*wratio*nfratio}
.param sized_cdsx={cdsx*wratio*nfratio}
.param sized_rth0={rth0*max(1/(wratio*nfratio)+rth0_perw*(1/wratio-1/(wratio*nfratio)),0.001*1/(wratio*nfratio))}
.param sized_cth0={cth0*wratio*nfratio}
.param sized_cgsb={cgsb*wratio*nfratio}
.param sized_cgdb={cgdb*wratio*nfratio}
.param sized_cdsb={cdsb*wratio*nfratio}
.param sized_rgsb={rgsb*1/(wratio*nfratio)}
.param sized_rgdb={rgdb*1/(wratio*nfratio)}
.param sized_rdsb={rdsb*1/(wratio*nfratio)}
Cp11 g s {cp11}
Cp22 d s {cp22}
Cp12 g d {cp12}
Lg g g_network {lg}
Ld d d_network {ld}
Ls s s_network {ls}
Cgsx g_network s_network {sized_cgsx}
Cgdx g_network d_network {sized_cgdx}
Cdsx d_network s_network {sized_cdsx}
Rgx g_network g1 {sized_rgx}
Rdx d_network d1 {sized_rdx}
Rsx s_network s1 {sized_rsx}
Rgsb g1 gs {sized_rgsb}
Cgsb gs s1 {sized_cgsb}
Rgdb g1 gd {sized_rgdb}
Cgdb gd d1 {sized_cgdb}
Rdsb d1 db {sized_rdsb}
Cdsb db s1 {sized_cdsb}
Ncore d1 g1 s1 s1 dt dut_core l=2.5e-07 w={w} nf={nf} ngcon=1
.model dut_core asmhemt
+ tnom=27 lsg=1e-06 ldg=1e-06 tbar=2.5e-08
+ epsilon=1.066e-10 gamma0i=2.12e-12 gamma1i=3.73e-12 voff=-2
+ nfactor=0.5 cdscd=0.001 eta0=1e-09 vdscale=5
+ kt1=0 imin=1e-15 gdsmin=1e-12 u0=0.17
+ ua=0 ub=0 ute=-0.5 vsat=190000
+ at=0 delta=2 thesat=1 lambda=0
+ shmod=1 rth0={sized_rth0} cth0={sized_cth0} vsataccs=50000
+ ns0accs=5e+17 ns0accd=5e+17 k0accs=0 k0accd=0
+ u0accs=0.155 u0accd=0.155 mexpaccs=2 mexpaccd=2
+ rsc=0.0001 rdc=0.0001 kns0=0 ats=0
+ utes=0 uted=0 krsc=0 krdc=0
+ gatemod=0 igsdio=1e-12 igddio=1e-12 njgs=2.5
+ njgd=2.5 ktgs=0 ktgd=0 rigsdio=1e-15
+ rigddio=1e-15 rnjgs=80 rnjgd=80 rktgs=0
+ rktgd=0 vbis=0.0001 vbid=0.0001 ebreaks=0
+ ebreakd=0 rshg=0.001 xgw=0 cgso={sized_cgso}
+ cgdo=1e-14 cdso=1e-14 cgdl=0 vdsatcv=100
+ cfg=0 cfd=0 cfgd=0 cfgd0=0
+ cfgdsm=1e-24 ktcfg=0 ktcfgd=0 cj0=0
+ vbi=0.9 ktvbi=0 mz=0.5 aj=0.1
+ dj=1 rdsmod=1 rgatemod=1
.ends dut
