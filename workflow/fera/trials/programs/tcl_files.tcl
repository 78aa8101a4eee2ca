# Appends the files that a Tcl program opens to the trial's report, in the form that fera_reporter.py gives them.
#
# It also sees that the program's own files are written whole. It only adds traces, which leave each command's result and
# errors as they are.

if {[namespace exists ::fera_files]} return

namespace eval ::fera_files {
    variable report $::env(FERA_REPORT)
    variable sent [dict create]
}

proc ::fera_files::send {event name args} {
    variable report
    variable sent
    set path [file normalize $name]
    set record [join [list $event $path {*}$args] \0]
    if {$name eq $report || [dict exists $sent $record]} return
    if {![catch {file normalize [info library]} library] && [string first $library/ $path] == 0} return
    dict set sent $record 1
    set channel [open $report a]
    fconfigure $channel -translation binary
    puts -nonewline $channel [encoding convertto [encoding system] $record]\0\0
    close $channel
}

proc ::fera_files::on_source {words} {
    send fera.read [lindex $words end]
}

proc ::fera_files::on_open {words} {
    lassign $words - name access
    if {[string match |* $name]} return
    if {$access in {"" r rb} || "RDONLY" in $access} {
        send fera.read $name
    } elseif {[string match w* $access] || "TRUNC" in $access} {
        send fera.overwrite $name
    } else {
        send fera.append $name
    }
}

proc ::fera_files::on_glob {words} {
    set pattern [lindex $words end]
    set place [lsearch -glob $words -dir*]
    if {$place > 0} {set pattern [file join [lindex $words $place+1] $pattern]}
    send fera.list [file dirname $pattern] [file tail $pattern]
}

# A series names its file after a flag, and may itself be written inside one argument.
proc ::fera_files::on_series {words} {
    foreach word $words {
        foreach {- braced bare} [regexp -all -inline {\s-file\w*\s+(?:\{([^\{\}]*)\}|(\S+))} $word] {
            if {[file isfile $braced$bare]} {send fera.read $braced$bare}
        }
    }
    foreach flag $words name [lrange $words 1 end] {
        if {[string match {-[a-zA-Z]*} $flag] && [file isfile $name]} {send fera.read $name}
    }
}

# Under Python, xara ends without flushing Tcl's channels, which would leave a file without its last rows.
proc ::fera_files::after_open {words status channel moment} {
    if {$status == 0 && [namespace exists ::fera_xara] && [chan pending output $channel] >= 0} {
        fconfigure $channel -buffering none
    }
}

# At `exit`, xara leaves its recorders without their last rows. Unlike the OpenSees program, it has a version below 1.
proc ::fera_files::on_exit {words} {
    if {[namespace which ::wipeAnalysis] ne "" && [string match 0.* [::version]]} {::wipe}
}

# Nothing that goes wrong here may stop the program, or be left for it to find.
proc ::fera_files::hear {handler words moment} {
    set saved [list]
    foreach name {::errorInfo ::errorCode} {
        if {[info exists $name]} {lappend saved $name [set $name]}
    }
    catch {$handler $words}
    foreach {name value} $saved {set $name $value}
}

# OpenSees makes some of its commands only when `model` is called.
proc ::fera_files::add_traces {args} {
    foreach {name moment action} {
        source enter {::fera_files::hear on_source}
        open enter {::fera_files::hear on_open}
        open leave ::fera_files::after_open
        exit enter {::fera_files::hear on_exit}
        quit enter {::fera_files::hear on_exit}
        glob enter {::fera_files::hear on_glob}
        timeSeries enter {::fera_files::hear on_series}
        pattern enter {::fera_files::hear on_series}
        groundMotion enter {::fera_files::hear on_series}
        model leave ::fera_files::add_traces
    } {
        if {[namespace which ::$name] ne "" && [list $moment $action] ni [trace info execution ::$name]} {
            trace add execution ::$name $moment $action
        }
    }
}

::fera_files::add_traces

# Only this one process may use the pipes. xara under Python is followed from Python.
if {[info exists ::env(FERA_TCL_ANALYSES)] && ![namespace exists ::fera_xara]} {
    set ::fera_files::preamble $::env(FERA_TCL_ANALYSES)
    unset ::env(FERA_TCL_ANALYSES)
    eval $::fera_files::preamble
    lappend ::fera::watch::after_new_commands ::fera_files::add_traces
}
