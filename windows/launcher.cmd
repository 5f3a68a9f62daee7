@echo off
title MSM Explorer
if not exist "%~dp0python\python.exe" goto packed
"%~dp0python\python.exe" -I -B -c "from msm_core.launcher import main; main()" %*
if not errorlevel 1 exit /b 0
rem After a double click, the window must stay for the error to be read.
if "%~2"=="" pause
exit /b 1

:packed
echo MSM Explorer is still inside its zip. Right-click the zip, choose Extract All, and start it from the new folder.
pause
exit /b 1
