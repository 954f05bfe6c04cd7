* ASM-HEMT 101.4 card written by hemtfit. Pins: drain, gate, source. The substrate is tied to the source.
* Node dt carries the temperature rise of the thermal pin.
* Its capacitances are for a metre of width. Version 101.0 would take them for farads.
* Set w and nf on the subcircuit's instance. Its other parameters hold at wref and nfref.
* tauch delays the channel's current, which is taken from a second device that conducts 100 times as well. If
* you edit one model, edit the other alike. The verilog-a export is exact, and needs no copy.
* It needs that version of the standard, loaded as the compiled model asmhemt.
* What surrounds it is written with ngspice's behavioural sources: transit
* Checksum of those lines, by which hemtfit knows them again: 659d607f
.subckt dut d g s params:
+ w=5e-05 nf=2.0 rth0=5.0 cth0=1e-09 lg=0.0 ld=0.0 ls=0.0 cp11=0.0 cp22=0.0 cp12=0.0 tauch=1.2e-12
+ wref=0.0001 nfref=4.0
.param wratio={w/wref}
.param nfratio={nf/nfref}
.param sized_rth0={rth0*1/(wratio*nfratio)}
.param sized_cth0={cth0*wratio*nfratio}
Cp11 g s {cp11}
Cp22 d s {cp22}
Cp12 g d {cp12}
Lg g g1 {lg}
Ld d d1 {ld}
Ls s s1 {ls}
Bchlate chlate 0 I=v(chlate)-v(ids)-v(0)
Cchlate chlate 0 {tauch}
Bchdelay d1 s1 I=v(chlate)-v(ids)-v(0)
Edcopy dheld 0 d1 s1 1
Egcopy gcopy 0 g1 s1 1
Etcopy tcopy 0 dt 0 1
Vcopy dheld dcopy 0
Bids ids 0 V=i(Vcopy)/100
Ncore d1 g1 s1 s1 dt dut_core l=2.5e-07 w={w} nf={nf} ngcon=1
.model dut_core asmhemt
+ tnom=27 lsg=1e-06 ldg=1e-06 tbar=2.5e-08
+ epsilon=1.066e-10 gamma0i=2.12e-12 gamma1i=3.73e-12 voff=-2
+ nfactor=0.5 cdscd=0.001 eta0=1e-09 vdscale=5
+ kt1=0 imin=1e-15 gdsmin=1e-12 u0=0.14
+ ua=0 ub=0 ute=-0.5 vsat=190000
+ at=0 delta=2 thesat=1 lambda=0
+ shmod=1 rth0={sized_rth0} cth0={sized_cth0} vsataccs=50000
+ ns0accs=5e+17 ns0accd=5e+17 k0accs=0 k0accd=0
+ u0accs=0.155 u0accd=0.155 mexpaccs=2 mexpaccd=2
+ rsc=0.0003 rdc=0.0001 kns0=0 ats=0
+ utes=0 uted=0 krsc=0 krdc=0
+ gatemod=0 igsdio=1e-12 igddio=1e-12 njgs=2.5
+ njgd=2.5 ktgs=0 ktgd=0 rigsdio=1e-15
+ rigddio=1e-15 rnjgs=80 rnjgd=80 rktgs=0
+ rktgd=0 vbis=0.0001 vbid=0.0001 ebreaks=0
+ ebreakd=0 rshg=0.001 xgw=0 cgso=1e-14
+ cgdo=1e-14 cdso=1e-14 cgdl=0 vdsatcv=100
+ cfg=0 cfd=0 cfgd=0 cfgd0=0
+ cfgdsm=1e-24 ktcfg=0 ktcfgd=0 cj0=0
+ vbi=0.9 ktvbi=0 mz=0.5 aj=0.1
+ dj=1 rdsmod=1 rgatemod=1
Ncopy dcopy gcopy 0 0 tcopy dut_static l=2.5e-07 w={w} nf={nf} ngcon=1
.model dut_static asmhemt
+ tnom=27 lsg=1e-06 ldg=1e-06 tbar=2.5e-08
+ epsilon=1.066e-10 gamma0i=2.12e-12 gamma1i=3.73e-12 voff=-2
+ nfactor=0.5 cdscd=0.001 eta0=1e-09 vdscale=5
+ kt1=0 imin=1e-15 gdsmin=1e-12 u0=14
+ ua=0 ub=0 ute=-0.5 vsat=19000000
+ at=0 delta=2 thesat=1 lambda=0
+ shmod=1 rth0={sized_rth0} cth0={sized_cth0} vsataccs=5000000
+ ns0accs=5e+17 ns0accd=5e+17 k0accs=0 k0accd=0
+ u0accs=15.5 u0accd=15.5 mexpaccs=2 mexpaccd=2
+ rsc=3e-06 rdc=1e-06 kns0=0 ats=0
+ utes=0 uted=0 krsc=0 krdc=0
+ gatemod=0 igsdio=1e-12 igddio=1e-12 njgs=2.5
+ njgd=2.5 ktgs=0 ktgd=0 rigsdio=1e-15
+ rigddio=1e-15 rnjgs=80 rnjgd=80 rktgs=0
+ rktgd=0 vbis=0.0001 vbid=0.0001 ebreaks=0
+ ebreakd=0 rshg=0.001 xgw=0 cgso=1e-14
+ cgdo=1e-14 cdso=1e-14 cgdl=0 vdsatcv=100
+ cfg=0 cfd=0 cfgd=0 cfgd0=0
+ cfgdsm=1e-24 ktcfg=0 ktcfgd=0 cj0=0
+ vbi=0.9 ktvbi=0 mz=0.5 aj=0.1
+ dj=1 rdsmod=1 rgatemod=1
.ends dut
