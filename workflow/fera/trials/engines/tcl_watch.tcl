# Tells fera what a Tcl script makes OpenSees do, and which files it uses. tcl_events.py is at the other end.
#
# Commands are traced wherever they can be, since each then runs in its caller's scope, gives its own errors, and is
# still followed when it is renamed. This must run on Tcl 8.5 and 8.6, and makes no global variable.

namespace eval ::fera::watch {
    # Pairs of a command and the word "enter", as a trace gives them. They are sent only once a step has failed.
    variable structure {}
    variable loading {}

    variable feras_files [list [file normalize [info script]]]
    variable has_model 0
    variable has_failed_step 0
    variable control_dof {}

    # The OpenSees program flushes its recorders after an `analyze` that succeeds. This is the oldest version that has
    # been seen to do so. xara does not, and has a version below 1.
    variable flushing_version 3.8
    variable can_flush 0
    variable has_flushed 0

    # A longer argument holds a record's values, and not the name of its file.
    variable longest_description 4096

    # The subcommands of `file` that only work on a name's text.
    variable without_effect {channels dirname extension join nativename normalize pathtype rootname split tail}

    # Each command that is traced, with when and by what.
    variable traces {
        analyze      leave ::fera::watch::analyzed
        integrator   leave ::fera::watch::integrator_set
        wipeAnalysis enter ::fera::watch::wiping_analysis
        reset        enter ::fera::watch::resetting
        pattern      leave ::fera::watch::trace_commands
        record       enter ::fera::watch::recording
        recorder     leave ::fera::watch::recorder_made
        remove       leave ::fera::watch::removed
        file         enter ::fera::watch::file_command
    }

    # Other code may add commands to these, to be run at those moments.
    variable before_wipe {}
    variable after_new_commands {}

    namespace eval original {}
}

# `commands` has the names of the commands of each kind. The other two are the named pipes to fera and from it.
proc ::fera::watch::start {events_pipe answers_pipe commands} {
    variable traces
    variable events [open $events_pipe WRONLY]
    variable answers [open $answers_pipe RDONLY]
    fconfigure $events -translation lf -buffering full

    # In an interpreter of their own, the pipes are safe from a script that closes every channel or silences `puts`.
    interp create -safe fera_pipes
    interp transfer {} $events fera_pipes
    interp transfer {} $answers fera_pipes

    foreach {kind callback} {
        structure {lappend ::fera::watch::structure}
        loading   {lappend ::fera::watch::loading}
        reading   ::fera::watch::reading
        files     ::fera::watch::using_files
    } {
        foreach name [dict get $commands $kind] {
            lappend traces $name enter $callback
        }
    }
    # A plain tclsh gets OpenSees by loading it.
    if {[info commands ::load] ne ""} {
        trace add execution ::load leave ::fera::watch::trace_commands
    }
    trace_commands
    if {[is_built_in version] && [regexp {^\d+\.\d+} [::version] version]} {
        variable can_flush [package vsatisfies $version $::fera::watch::flushing_version-]
    }
    # A program that has been copied from another machine may lack Tcl's library, and yet run.
    if {[catch {info library} library]} {
        set library ""
    }
    ask started $library
}

# OpenSees makes many of its commands anew with each `model`, and xara makes `load` with each pattern.
proc ::fera::watch::trace_commands {args} {
    variable traces
    foreach {name moment callback} $traces {
        if {[is_built_in $name] && [list $moment $callback] ni [trace info execution ::$name]} {
            trace add execution ::$name $moment $callback
        }
    }
    # In xara these two replace themselves, and a trace would go with them.
    wrap model ::fera::watch::instead_of_model
    wrap wipe ::fera::watch::instead_of_wipe
    run_each $::fera::watch::after_new_commands
}

proc ::fera::watch::run_each {commands} {
    foreach command $commands {
        {*}$command
    }
}

# A procedure of the same name is a wrapper, either fera's or the script's.
proc ::fera::watch::is_built_in {name} {
    return [expr {[info commands ::$name] ne "" && [info procs ::$name] eq ""}]
}

# Have `replacement` called in the place of a built-in command, which moves to the namespace `original`.
proc ::fera::watch::wrap {name replacement} {
    if {![is_built_in $name]} {
        return
    }
    catch {rename ::fera::watch::original::$name {}}
    rename ::$name ::fera::watch::original::$name
    proc ::$name {args} [format {
        catch {uplevel 1 [list %s {*}$args]} result details
        dict incr details -level
        return -options $details $result
    } $replacement]
}

proc ::fera::watch::instead_of_model {args} {
    set result [original::model {*}$args]
    trace_commands
    variable has_model 1
    return $result
}

proc ::fera::watch::instead_of_wipe {args} {
    run_each $::fera::watch::before_wipe
    wiping
    original::wipe {*}$args
    trace_commands
}

# An event is one line of fields between tabs. It may wait in the buffer until the next question.
proc ::fera::watch::tell {args} {
    variable events
    set fields {}
    foreach field $args {
        lappend fields [string map {\\ \\\\ \n \\n \t \\t} $field]
    }
    interp eval fera_pipes [list puts $events [join $fields \t]]
}

# Send an event, and wait until fera has dealt with it. Its answer is whether a failed step is still open.
proc ::fera::watch::ask {args} {
    variable events
    variable answers
    variable has_failed_step
    tell {*}$args
    tell answer
    interp eval fera_pipes [list flush $events]
    set answer [interp eval fera_pipes [list gets $answers]]
    if {$answer ni {0 1}} {
        ::exit 1
        error "fera has stopped the script"
    }
    set has_failed_step $answer
}

proc ::fera::watch::tell_definitions {} {
    foreach kind {structure loading} {
        set definitions {}
        foreach {command moment} [set ::fera::watch::$kind] {
            lappend definitions $command
        }
        tell $kind {*}$definitions
        set ::fera::watch::$kind {}
    }
}

proc ::fera::watch::analyzed {command status code moment} {
    variable has_failed_step
    # The classic program lets a script build again after `wipe`, without another `model`.
    variable has_model 1
    variable has_flushed [expr {$::fera::watch::can_flush && $code eq "0" && "-noFlush" ni $command}]
    if {$status != 0 || ![string is integer -strict $code]} {
        return
    }
    if {$code != 0} {
        tell_definitions
        ask failed $code {*}[position] {*}[place]
    } elseif {$has_failed_step} {
        tell_definitions
        ask converged {*}[position]
    }
}

proc ::fera::watch::position {} {
    variable control_dof
    # The node may have been removed.
    if {$control_dof eq "" || [catch {::nodeDisp {*}$control_dof} displacement]} {
        set displacement 0
    }
    return [list [::getTime] $displacement]
}

# The file and the line that the script has reached, or two empty words.
proc ::fera::watch::place {} {
    variable feras_files
    for {set level [expr {[info frame] - 1}]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict exists $frame file] && [dict get $frame file] ni $feras_files} {
            return [list [dict get $frame file] [dict get $frame line]]
        }
    }
    return {{} {}}
}

proc ::fera::watch::integrator_set {command status result moment} {
    variable control_dof
    if {$status != 0} {
        return
    }
    if {[lindex $command 1] eq "DisplacementControl"} {
        set control_dof [lrange $command 2 3]
    }
    tell integrator {*}[lrange $command 1 end]
}

proc ::fera::watch::wiping {} {
    variable has_failed_step
    if {$has_failed_step} {
        tell_definitions
    }
    variable structure {}
    variable loading {}
    variable control_dof {}
    variable has_model 0
    tell wipe
}

proc ::fera::watch::wiping_analysis {command moment} {
    tell wipe_analysis
}

proc ::fera::watch::resetting {command moment} {
    tell reset
}

proc ::fera::watch::recording {command moment} {
    variable has_flushed 0
}

proc ::fera::watch::recorder_made {command status tag moment} {
    if {$status == 0} {
        tell recorder $tag
    }
}

proc ::fera::watch::removed {command status result moment} {
    if {$status == 0 && [lindex $command 1] in {recorder recorders}} {
        tell remove_recorder {*}[lrange $command 2 2]
    } elseif {$status == 0 && [lindex $command 1] in {loadPattern pattern}} {
        lappend ::fera::watch::loading $command enter
    }
}

proc ::fera::watch::using_files {command moment} {
    tell flushed $::fera::watch::has_flushed
    ask files [pwd] [namespace tail [lindex $command 0]] {*}[lrange $command 1 end]
}

proc ::fera::watch::file_command {command moment} {
    variable without_effect
    if {[lindex $command 1] ni $without_effect} {
        using_files $command $moment
    }
}

# A series may be described within one argument, as in -accel "Series -dt 0.01 -filePath record.txt".
proc ::fera::watch::reading {command moment} {
    variable longest_description
    set words {}
    foreach argument [lrange $command 1 end] {
        if {[string length $argument] > $longest_description} {
            continue
        }
        lappend words $argument
        if {[string match -nocase *-file* $argument] && ![catch {llength $argument} count] && $count > 1} {
            lappend words {*}$argument
        }
    }
    tell flushed $::fera::watch::has_flushed
    ask reading [pwd] {*}$words
}
