# A steel cantilever with a fibre section, under its weight
model BasicBuilder -ndm 2 -ndf 3;
set dataDir Data;
file mkdir $dataDir;

set LCol [expr 12*$ft];		# height
pset Weight 200.;
set fy [expr 50*$ksi];
set Es [expr 29000*$ksi];
set hardening 0.02;
set depth 12;
set half [expr $depth/2];	# whole, unless the depth has a point

node 1 0 0
node 2 0 $LCol
fix 1 1 1 1
mass 2 [expr $Weight/$g] 1e-9 0.
uniaxialMaterial Steel01 1 $fy $Es $hardening
section Fiber 1 {
	patch rect 1 8 1 -$half -2. $half 2.
}
geomTransf Linear 1
element forceBeamColumn 1 1 2 4 1 1

pattern Plain 1 Linear {
	load 2 0 -$Weight 0
}
constraints Plain; numberer Plain; system BandGeneral
test NormDispIncr 1.0e-8 6
algorithm Newton
integrator LoadControl 0.1
analysis Static
analyze 10
loadConst -time 0.0
puts "Model Built"
