# The column under a ground motion, with the usual ways to get past a step that does not converge
wipe;
source Units.tcl
source [file join [file dirname [info script]] Gravity.tcl]
source Display.tcl
DisplayModel2D

recorder Node -file $dataDir/DFree.out -time -precision 17 -node 2 -dof 1 disp;
recorder EnvelopeNode -file $dataDir/Peak.out -precision 17 -node 2 -dof 1 disp;

set GMfile "GMfiles/pulse.txt"
set GMfact 1.5
set dt 0.02
set maxIter 20
set fallbackIter 50
timeSeries Path 2 -dt $dt -filePath $GMfile -factor [expr $GMfact*$g]
pattern UniformExcitation 400 1 -accel 2

wipeAnalysis
constraints Transformation; numberer Plain; system BandGeneral
test NormDispIncr 1.e-10 $maxIter
algorithm Newton
integrator Newmark 0.5 0.25
analysis Transient

set retries 0
set ok 0
while {[getTime] < 0.79 && $ok == 0} {
	set ok [analyze 1 $dt]
	if {$ok != 0} {
		puts "Trying again with more iterations .."
		incr retries
		test NormDispIncr 1.e-10 $fallbackIter
		set ok [analyze 1 $dt]
		test NormDispIncr 1.e-10 $maxIter
	}
	lappend history [nodeDisp 2 1]
}
set drift [expr [nodeDisp 2 1]/$LCol]
puts "Final drift = $drift"
puts "Press Enter"
gets stdin
wipe
